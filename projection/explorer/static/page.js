// Each slider moves the box above it, which is what the server reads.
document.addEventListener("input", ({ target }) => {
  if (!target.dataset.box) return;
  const box = document.getElementById(target.dataset.box);
  box.value = target.value;
  box.dispatchEvent(new Event(target.matches(":active") ? "input" : "change", { bubbles: true }));
});

document.addEventListener("change", ({ target }) => {
  if (target.dataset.box) $(document.getElementById(target.dataset.box)).trigger("change");
});

$(document).on("shiny:inputchanged", ({ name, value }) => {
  const slider = document.querySelector(`[data-box="${name}"]`);
  if (slider && !slider.matches(":active")) slider.value = value ?? 0;
  if (name === "language") document.documentElement.lang = value;
});
