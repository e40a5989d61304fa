// One player at a time, with a line that follows it along the spectrograms.
const players = document.querySelectorAll("audio");

function follow(player) {
  const timeline = player.closest("article").querySelector(".timeline");
  const playhead = timeline.querySelector(".playhead");
  const frame = timeline.parentElement;
  playhead.hidden = player.ended;
  playhead.style.left = `${Math.min(99.8, (100 * player.currentTime) / timeline.dataset.seconds)}%`;
  if (player.paused) return;
  const inFrame = playhead.offsetLeft - frame.scrollLeft;
  if (inFrame < 0 || inFrame > frame.clientWidth) frame.scrollLeft = playhead.offsetLeft;
  requestAnimationFrame(() => follow(player));
}

for (const player of players) {
  player.addEventListener("play", () => {
    for (const other of players) if (other !== player) other.pause();
    follow(player);
  });
  player.addEventListener("seeked", () => player.paused && follow(player));
}
