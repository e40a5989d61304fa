// A board that links here names its page and its order, as in #from=board-open-standard.set-A.html&sort=wer-multi.
const [, boardPage, order] = location.hash.match(/^#from=(board-[\w.+%-]+)&([\w=&-]*)$/) ?? [];
if (boardPage) document.getElementById("back").href = `../${boardPage}#${order}`;
