"""An MkDocs hook that shows each notebook as a page, with its stored outputs. Nothing is run.

The page is Markdown, so MkDocs checks its links like those of any other.
"""

from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOWNLOADS = "download"


class NotebookPage(File):
    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for file in [each for each in files if each.src_uri.endswith(".ipynb")]:
        path = PurePosixPath(file.src_uri)
        download = str(path.parent / DOWNLOADS / path.name)
        files.remove(file)
        files.append(NotebookPage(str(path), file.src_dir, file.dest_dir, file.use_directory_urls))
        files.append(File.generated(config, download, content=file.content_bytes))
    return files


def on_page_read_source(page: Page, **_: Any) -> str | None:
    if not isinstance(page.file, NotebookPage):
        return None
    notebook = nbformat.reads(page.file.content_string, as_version=4)
    first, *others = (block for cell in notebook.cells for block in _blocks(cell))
    link = f"[Download this notebook]({DOWNLOADS}/{page.file.name}.ipynb){{ .md-button download }}"
    return "\n\n".join([first, link, *others])


def _blocks(cell: Any) -> Iterator[str]:
    if cell.cell_type == "markdown":
        yield cell.source
    elif cell.cell_type == "code":
        yield f"````python\n{cell.source}\n````"
        yield from map(_output, cell.outputs)


def _output(output: Any) -> str:
    data = output.get("data", {})
    if picture := data.get("image/png"):
        return f'<img alt="A plot" src="data:image/png;base64,{"".join(picture.split())}">'
    if html := data.get("text/html"):
        return f'<div class="notebook-output">{html}</div>'
    text = output.get("text") or data.get("text/plain", "")
    return f"````text\n{text.rstrip()}\n````"
