// The history of states, and the server's answer for the present one.

import { asScenario, fromScenario } from "./edits.js";

class Refusal extends Error {}

export async function ask(question, state) {
  const body = state && JSON.stringify(asScenario(state));
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body };
  const response = await fetch(`/api/${question}`, state && post).catch(() => {
    throw new Error("The page has lost its server. Start “emsplan explore” again, and open its new address.");
  });
  if (response.ok) return response.json();
  if (response.status >= 500) throw new Error("The server could not answer. Its terminal says why.");
  throw new Refusal((await response.json()).detail);
}

export class Session {
  // `key` names the version, so that a reload comes back to the same state.
  constructor(key, first, { onState, onAnswer, onProblem }) {
    Object.assign(this, { key, onState, onAnswer, onProblem, states: [first], position: 0 });
    this.answers = new WeakMap();
    const saved = JSON.parse(sessionStorage.getItem(key));
    if (saved) this.position = this.states.push(fromScenario(saved)) - 1;
  }

  get state() {
    return this.states[this.position];
  }

  get answer() {
    return this.answers.get(this.state);
  }

  can(step) {
    return this.position + step in this.states;
  }

  edit(state) {
    this.states.splice(this.position + 1, Infinity, state);
    this.go(1);
  }

  go(step) {
    if (!this.can(step)) return;
    this.position += step;
    this.onProblem("");
    this.show();
    this.catchUp();
  }

  show() {
    if (this.position) sessionStorage.setItem(this.key, JSON.stringify(asScenario(this.state)));
    else sessionStorage.removeItem(this.key);
    this.onState();
    if (this.answer) this.onAnswer();
  }

  // One question at a time, always about the newest state. A change that is refused is taken back.
  async catchUp() {
    if (this.isAsking || this.answer) return;
    const asked = this.state;
    this.isAsking = true;
    const answer = await ask("score", asked).catch((error) => error);
    this.isAsking = false;
    if (answer instanceof Error) {
      this.onProblem(answer.message);
      if (!(answer instanceof Refusal) || asked === this.states[0]) return;
      if (this.states.includes(asked)) this.states.length = this.states.indexOf(asked);
      this.position = Math.min(this.position, this.states.length - 1);
      this.show();
    } else {
      this.answers.set(asked, answer);
      if (asked === this.state) this.onAnswer();
    }
    this.catchUp();
  }
}
