// Figures in plain words.

const NONE = "–";

export const whole = (value) => (value == null ? NONE : Math.round(value).toLocaleString("en"));
export const decimal = (value) => (value == null ? NONE : value.toFixed(2));
export const percent = (share) => (share == null ? NONE : (100 * share).toFixed(1));
export const plural = (count, noun) => `${whole(count)} ${noun}${Math.round(count) === 1 ? "" : "s"}`;
export const signed = (count) => `${count > 0 ? "+" : "−"}${Math.abs(count)}`;

export function span(minutes) {
  const seconds = Math.abs(minutes) * 60;
  if (seconds >= 90) return `${Math.abs(minutes).toFixed(1)} minutes`;
  return seconds < 9.95 ? `${seconds.toFixed(1)} seconds` : plural(seconds, "second");
}

// A gain is a shorter response.
export const soonerOrLater = (gain) => `${span(gain)} ${gain >= 0 ? "sooner" : "later"}`;

export function likely(low, high) {
  if (low == null || high == null) return "too few calls for a range";
  if (low * high <= 0) return `likely between ${soonerOrLater(high)} and ${soonerOrLater(low)}`;
  const [near, far] = [low, high]
    .map(Math.abs)
    .sort((a, b) => a - b)
    .map(span);
  const sameUnit = near.split(" ")[1][0] === far.split(" ")[1][0];
  return near === far ? "with little doubt" : `likely ${sameUnit ? near.split(" ")[0] : near} to ${far}`;
}

export const isSlight = (minutes) => Math.abs(minutes) * 60 < 5;

export function zoneChange(minutes) {
  if (minutes == null) return NONE;
  return isSlight(minutes) ? "about the same" : soonerOrLater(-minutes);
}

export function sampleOf(scores) {
  const days = plural(Math.max(scores.sample_days, 1), "day");
  return {
    held_out: `the calls of the log's last ${days}, which no plan was made from`,
    in_sample: `the calls of the log's ${days}`,
    drawn: `${days} of calls drawn at the estimated rates`,
  }[scores.sample];
}
