// Asks for the bearer token, and keeps it for as long as the tab is open.

import { part } from "./dom.js";

const key = "orthant-token";
const dialog = part("dialog", "token-prompt");
const input = part("input", "token");
const change = part("button", "change-token");

/** @type {Promise<void>|null} */
let asking = null;

export function token() {
  return sessionStorage.getItem(key) || "";
}

/**
 * Resolves once the user has given a token. All who wait share one prompt.
 * @param {string} reason
 */
export function askForToken(reason) {
  part("p", "token-reason").textContent = reason;
  change.hidden = false;
  if (!dialog.open) {
    dialog.showModal();
  }
  asking = asking || new Promise(resolve => {
    dialog.onsubmit = event => {
      event.preventDefault();
      sessionStorage.setItem(key, input.value.trim());
      input.value = "";
      asking = null;
      dialog.close();
      resolve();
    };
  });
  return asking;
}

change.hidden = !token();
change.onclick = () => askForToken("Enter the token to use from now on.");
