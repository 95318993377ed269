// The shipped libraries, unchanged from their npm packages, each beside its licence.
// lit-html inserts every value as text, so nothing that a plant sends can become markup.

export { html, nothing, render } from "./vendor/lit-html-3.3.3/lit-html.js";
export { keyed } from "./vendor/lit-html-3.3.3/directives/keyed.js";
export { repeat } from "./vendor/lit-html-3.3.3/directives/repeat.js";
export { default as uPlot } from "./vendor/uplot-1.6.32/uPlot.esm.js";
