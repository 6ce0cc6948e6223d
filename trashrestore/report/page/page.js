// Only the chosen case is decoded and drawn, so the page stays quick however large the grid is.
const byId = (id) => document.getElementById(id);
const cases = JSON.parse(byId("data").textContent);
const FULL_ERROR = 40;
const centre = { x: 0.5, y: 0.5 };
let views = [];
let showing = 0;

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function decode(source) {
  return new Promise((done) => {
    if (!source) return done(null);
    const image = new Image();
    image.onload = () => done(image);
    image.onerror = () => done(null);
    image.src = source;
  });
}

function paint(canvas, image) {
  canvas.width = image.width;
  canvas.height = image.height;
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  return context.getImageData(0, 0, image.width, image.height);
}

function paintErrors(canvas, image, clean) {
  const map = paint(canvas, image);
  const data = map.data;
  for (let i = 0; i < data.length; i += 4) {
    let error = 0;
    for (let c = 0; c < 3; c++) error += Math.abs(data[i + c] - clean.data[i + c]) / 3;
    const heat = (510 * error) / FULL_ERROR;
    data[i] = heat;
    data[i + 1] = heat - 255;
    data[i + 2] = 0;
  }
  canvas.getContext("2d").putImageData(map, 0, 0);
}

function drawZooms() {
  for (const { image, whole, zoom } of views) {
    const side = Math.max(1, Math.round(Math.min(image.width, image.height) / byId("zoom").value));
    const corner = (share, size) => Math.round(Math.min(Math.max(share * size - side / 2, 0), size - side));
    const x = corner(centre.x, image.width);
    const y = corner(centre.y, image.height);
    zoom.width = zoom.height = side;
    zoom.getContext("2d").drawImage(image, -x, -y);
    const context = whole.getContext("2d");
    context.drawImage(image, 0, 0);
    context.strokeStyle = "gold";
    context.lineWidth = Math.ceil(image.width / 200);
    context.strokeRect(x + 0.5, y + 0.5, side - 1, side - 1);
  }
}

function moveZoom(event) {
  if (!event.buttons) return;
  const box = event.target.getBoundingClientRect();
  centre.x = (event.clientX - box.left) / box.width;
  centre.y = (event.clientY - box.top) / box.height;
  drawZooms();
}

async function show() {
  const chosen = cases[byId("case").value] ?? { panels: [], pictures: [] };
  const turn = ++showing;
  const images = await Promise.all((chosen.pictures ?? []).map(decode));
  if (turn !== showing) return;
  byId("absent").hidden = Boolean(chosen.pictures);
  byId("panels").replaceChildren();
  const clean = images[0] && paint(document.createElement("canvas"), images[0]);
  views = [];
  chosen.panels.forEach(([title, caption, parameters], index) => {
    const figure = add(byId("panels"), "figure");
    const heading = add(figure, "figcaption");
    add(heading, "b", title);
    add(heading, "small", caption);
    const image = images[index];
    if (image) {
      const whole = add(figure, "canvas");
      whole.className = "whole";
      whole.onpointerdown = whole.onpointermove = moveZoom;
      paint(whole, image);
      const pair = add(figure, "div");
      pair.className = "pair";
      views.push({ image, whole, zoom: add(pair, "canvas") });
      if (index && clean) paintErrors(add(pair, "canvas"), image, clean);
    }
    if (parameters) {
      const details = add(figure, "details");
      add(details, "summary", "Parameters");
      add(details, "small", parameters);
    }
  });
  drawZooms();
}

function list() {
  const words = byId("filter").value.toLowerCase().split(/\s+/);
  const options = document.createDocumentFragment();
  cases.forEach(({ name, pictures }, index) => {
    if (words.every((word) => name.toLowerCase().includes(word))) {
      options.append(new Option(pictures ? name : `${name} (no pictures)`, index));
    }
  });
  byId("case").replaceChildren(options);
  show();
}

function step(by) {
  const select = byId("case");
  select.selectedIndex = (select.selectedIndex + by + select.length) % select.length;
  show();
}

byId("filter").oninput = list;
byId("case").onchange = show;
byId("zoom").oninput = drawZooms;
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
list();
