// The API key. It is kept in this tab's session storage, so it goes when the tab is closed.

import { callout, make } from "./dom.js";

const NAME = "evofolio-key";
let asking = null;

export const currentKey = () => sessionStorage.getItem(NAME);

export function forgetKey() {
  sessionStorage.removeItem(NAME);
  location.reload();
}

/** Settles once another key has been entered. Calls that are refused together share one question. */
export function askForKey(refusal) {
  asking ??= new Promise((entered) => {
    const hadKey = currentKey() !== null;
    const input = make("input", { type: "password", required: true, autocomplete: "off", pattern: " *[!-~]+ *" });
    const form = make(
      "form",
      {},
      make("h2", {}, "This service needs a key"),
      hadKey && callout("fault", `That key was refused: ${refusal}.`),
      make("label", {}, "API key", input),
      make("p", { className: "note" }, make("code", {}, "evofolio keys create"), " makes one. The key stays in this tab."),
      make("button", { className: "primary" }, "Use key"),
    );
    const dialog = make("dialog", { onclose: () => dialog.isConnected && dialog.showModal() }, form);
    form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(NAME, input.value.trim());
      dialog.remove();
      asking = null;
      // What is on the page may be another tenant's.
      if (hadKey) return location.reload();
      dispatchEvent(new Event("keyentered"));
      entered();
    };
    // A reload then finds out whether the service needs a key at all.
    sessionStorage.removeItem(NAME);
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
