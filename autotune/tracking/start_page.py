"""MLflow's server, behind a page that gives the browser each experiment's view.

MLflow keeps its mode and a table's columns in the browser's local storage, and takes no default for
them from the server. So a browser that asks for the front page is first sent ours, which stores
them and asks again. MLflow loads this file as an app plugin, apart from the rest of the package.
"""

from collections.abc import Callable, Iterable
from typing import Any

# A view is stored anew only when its tag has changed, so the columns that a user chose are kept.
# Ids count up, and the next ones are given a view for studies that begin while the page is open.
_PAGE = b"""<!doctype html>
<meta charset="utf-8"><title>MLflow</title>
<noscript>MLflow needs JavaScript.</noscript>
<script type="module">
function storeView(id, view) {
  const state = `MLflowLocalStorage-1.1-ExperimentPage-["${id}"]-ReactComponentState`;
  const given = `autotune.view.${id}`;
  if (localStorage.getItem(given) === view) return;
  for (const key of [state, given]) {
    if (view) localStorage.setItem(key, view);
    else localStorage.removeItem(key);
  }
}

try {
  localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
  localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true"); // it hides columns
  const answer = await fetch("api/2.0/mlflow/experiments/search?max_results=1000&view_type=ALL");
  const {experiments = []} = await answer.json();
  let lastId = 0, newestView = null;
  for (const {experiment_id: id, tags = []} of experiments) {
    const view = tags.find(tag => tag.key === "mlflow.sharedViewState.autotune")?.value ?? null;
    storeView(id, view);
    lastId = Math.max(lastId, id);
    newestView ??= view;
  }
  for (let id = lastId + 1; id <= lastId + 20; id++) storeView(id, newestView);
} finally {
  const cookie = `autotune-ready=${location.host}`;
  document.cookie = `${cookie}; max-age=5; samesite=lax`;
  if (document.cookie.includes(cookie)) location.reload();
  else document.body.textContent = "Allow cookies for this address, and reload the page.";
}
</script>
"""


def create_app() -> Callable[..., Iterable[bytes]]:
    """A WSGI application."""
    from mlflow.server import app as mlflow_app

    def app(request: dict[str, Any], respond: Callable[..., Any]) -> Iterable[bytes]:
        is_front_page = (request["REQUEST_METHOD"], request["PATH_INFO"]) == ("GET", "/")
        is_ready = f"autotune-ready={request.get('HTTP_HOST')}" in request.get("HTTP_COOKIE", "")
        if is_ready or not is_front_page:
            return mlflow_app(request, respond)
        respond("200 OK", [("Content-Type", "text/html"), ("Cache-Control", "no-store")])
        return [_PAGE]

    return app
