// Figures in plain words.

const NONE = "–";

export const whole = (value) => (value == null ? NONE : Math.round(value).toLocaleString("en"));
export const decimal = (value) => (value == null ? NONE : value.toFixed(2));
export const percent = (share) => (share == null ? NONE : (100 * share).toFixed(1));
export const plural = (count, noun) => `${whole(count)} ${noun}${Math.round(count) === 1 ? "" : "s"}`;
export const signed = (count) => `${count > 0 ? "+" : "−"}${Math.abs(count)}`;

// For a zone. The server words the gain of a whole plan, as it does for the report.
export function span(minutes) {
  const seconds = Math.round(Math.abs(minutes) * 60);
  const [whole, rest] = [Math.floor(seconds / 60), seconds % 60];
  return whole ? `${whole} min${rest ? ` ${String(rest).padStart(2, "0")} s` : ""}` : `${rest} s`;
}

export const isSlight = (minutes) => Math.abs(minutes) * 60 < 5;

export function zoneChange(minutes) {
  if (minutes == null) return NONE;
  return isSlight(minutes) ? "about the same" : `${span(minutes)} ${minutes < 0 ? "faster" : "slower"}`;
}

export function sampleOf(scores) {
  const days = plural(Math.max(scores.sample_days, 1), "day");
  return {
    held_out: `the calls of the log's last ${days}, which no plan was made from`,
    in_sample: `the calls of the log's ${days}`,
    drawn: `${days} of calls drawn at the estimated rates`,
  }[scores.sample];
}
