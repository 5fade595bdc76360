// Pictures of the same pixels share one view. A frame's `data-box` is its left, top, width and
// height among those pixels, so a picture of only their centre follows the view as far as it can.
const FEWEST_PIXELS = 8, STEP = 2, SCROLL_MS = 400;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const boxOf = frame => frame.dataset.box.split(" ").map(Number);
let scrolledAt = -Infinity;
addEventListener("scroll", () => { scrolledAt = performance.now(); });

function connect(viewer) {
  const frames = [...viewer.querySelectorAll(".frame")];
  const [, , width, height] = boxOf(frames[0]);
  const whole = { x: width / 2, y: height / 2, across: width };
  let view = whole;

  const viewIn = frame => {
    const [left, top, cols, rows] = boxOf(frame);
    const across = Math.min(view.across, cols), down = across * rows / cols;
    return {
      x: clamp(view.x, left + across / 2, left + cols - across / 2),
      y: clamp(view.y, top + down / 2, top + rows - down / 2),
      across, down,
    };
  };

  const draw = () => {
    const looks = frames.map(frame => [frame, viewIn(frame), frame.clientWidth]);
    for (const [frame, { x, y, across, down }, shown] of looks) {
      const [left, top, cols, rows] = boxOf(frame);
      const shift = [(left - x + across / 2) / cols, (top - y + down / 2) / rows];
      frame.style.setProperty("--view", `scale(${cols / across}) translate(${shift.map(s => 100 * s + "%")})`);
      frame.classList.toggle("zoomed", across < cols);
      // Dropping pixels, where they do not all fit, would draw patterns that are not there.
      frame.classList.toggle("shrunk", shown * devicePixelRatio < across);
    }
    const { across, down } = viewIn(frames[0]);
    viewer.querySelector("output").textContent = `${Math.round(across)} x ${Math.round(down)} pixels`;
  };

  // The point (u, v), in frame widths from the frame's centre, stays under the pointer as it moves.
  const move = (frame, factor, [u, v] = [0, 0], [du, dv] = [0, 0]) => {
    const before = viewIn(frame);
    const across = clamp(before.across / factor, Math.min(FEWEST_PIXELS, width), width);
    view = {
      x: before.x + u * before.across - (u + du) * across,
      y: before.y + v * before.across - (v + dv) * across,
      across,
    };
    draw();
  };
  const reset = () => { view = whole; draw(); };

  for (const frame of frames) {
    const pointers = new Map();
    const place = event => {
      const box = frame.getBoundingClientRect();
      return [event.clientX - box.x - box.width / 2, event.clientY - box.y - box.height / 2]
        .map(offset => offset / box.width);
    };
    const grip = () => {
      const [a, b = a] = pointers.values();
      return { at: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], apart: Math.hypot(a[0] - b[0], a[1] - b[1]) };
    };
    frame.onpointerdown = event => {
      if (event.button) return;
      frame.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, place(event));
    };
    frame.onpointermove = event => {
      if (!pointers.has(event.pointerId)) return;
      const before = grip();
      pointers.set(event.pointerId, place(event));
      const after = grip(), shift = after.at.map((end, axis) => end - before.at[axis]);
      move(frame, before.apart && after.apart ? after.apart / before.apart : 1, before.at, shift);
    };
    frame.onpointerup = frame.onpointercancel = event => pointers.delete(event.pointerId);
    frame.ondblclick = event => move(frame, STEP, place(event));
    frame.addEventListener("wheel", event => {
      // A picture that passes under the pointer does not stop the page from scrolling.
      const scrolls = performance.now() - scrolledAt < SCROLL_MS
        || (event.deltaY >= 0 && !frame.classList.contains("zoomed"));
      if (scrolls && !event.ctrlKey) return;
      event.preventDefault();
      const notches = event.deltaY / (event.deltaMode ? 3 : event.ctrlKey ? 30 : 100);
      move(frame, STEP ** -clamp(notches / 2, -1, 1), place(event));
    }, { passive: false });
    frame.onkeydown = event => {
      const pan = (du, dv) => () => move(frame, 1, [0, 0], [du / 8, dv / 8]);
      const zoom = factor => () => move(frame, factor);
      const act = {
        "+": zoom(STEP), "=": zoom(STEP), "-": zoom(1 / STEP), "0": reset, Escape: reset,
        ...frame.classList.contains("zoomed") && {
          ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1),
        },
      }[event.key];
      if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      act();
    };
  }
  viewer.querySelector(".zoom-in").onclick = () => move(frames[0], STEP);
  viewer.querySelector(".zoom-out").onclick = () => move(frames[0], 1 / STEP);
  viewer.querySelector(".zoom-reset").onclick = reset;
  viewer.querySelector(".tools").hidden = false;
  const resized = new ResizeObserver(draw);
  frames.forEach(frame => resized.observe(frame));
  draw();
}

// The slider borrows its two pictures from the page, so that the file holds each only once.
function connectSlider(slider) {
  const frame = slider.querySelector(".frame"), choices = slider.querySelectorAll("select");
  const pictures = [...slider.closest(".viewer").querySelectorAll(".gallery .frame img")]
    .filter(picture => picture.parentNode.dataset.box == frame.dataset.box);
  const show = () => frame.replaceChildren(...[...choices].map(choice => {
    const side = document.createElement("div");
    side.append(pictures[choice.selectedIndex].cloneNode());
    return side;
  }));
  for (const choice of choices) choice.append(...pictures.map(picture => new Option(picture.alt)));
  choices[1].selectedIndex = Math.max(pictures.findIndex(p => p.closest(".recommended")), 0);
  slider.ontoggle = slider.onchange = show;
  slider.querySelector("input").oninput = event => frame.style.setProperty("--at", event.target.value + "%");
  slider.hidden = false;
}

// MLflow shows the page in a sandboxed frame, which refuses to follow a link to "#VH".
document.querySelectorAll('a[href^="#"]').forEach(link => link.onclick = event => {
  event.preventDefault();
  document.getElementById(link.getAttribute("href").slice(1)).scrollIntoView();
});
document.querySelectorAll(".slider").forEach(connectSlider);
document.querySelectorAll(".viewer").forEach(connect);
