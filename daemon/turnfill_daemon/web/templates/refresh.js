"use strict";
// A reload during a restart would leave an error page on the wall for good, so the page stays
// and swaps its content, and says so while it gets no answer.
const stale = document.getElementById("stale");
const pause = 1000 * document.querySelector("main").dataset.refreshSeconds;

async function refresh() {
  try {
    const answer = await fetch(location.href, { cache: "no-store", signal: AbortSignal.timeout(3 * pause) });
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("main");
    stale.hidden = answer.ok && fresh !== null;
    if (stale.hidden) document.querySelector("main").replaceWith(fresh);
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, pause);
}
setTimeout(refresh, pause);
