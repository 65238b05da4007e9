// Asks for a token, when the daemon has them.

import { Problem, request, setToken } from "../lib/api.js";
import { explain, h } from "../lib/dom.js";

export function signInPage() {
  const input = h("input", { type: "password", autocomplete: "current-password", required: true, autofocus: true });
  const error = h("p", { class: "error", role: "alert" });
  /** @param {Event} event */
  const onsubmit = async (event) => {
    event.preventDefault();
    const token = input.value.trim();
    try {
      if (!/^[!-~]+$/.test(token)) throw new Problem(401, "");
      await request("/benches", { headers: { Authorization: `Bearer ${token}` } });
      setToken(token);
      location.reload();
    } catch (failure) {
      const isWrong = failure instanceof Problem && failure.status === 401;
      error.textContent = isWrong ? "The daemon does not know that token." : explain(failure);
    }
  };
  return h(
    "form",
    { class: "card sign-in", onsubmit },
    h("h1", {}, "Sign in"),
    h(
      "p",
      { class: "muted" },
      "The operator token drives the bench. The read-only token can look, but cannot stop it.",
    ),
    h("label", { class: "field" }, h("span", {}, "Token"), input),
    error,
    h("button", { class: "primary" }, "Sign in"),
  );
}
