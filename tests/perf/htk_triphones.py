"""The triphone back end's recipe, run with HTK's own programs."""

import re
import resource
import subprocess
from collections import Counter

from aurora_bench.backends.mmf import format_model
from aurora_bench.hmm import training, triphones

from support import write


def names(phones):
    """HTK's names of a word's triphones."""
    lefts, rights = ["", *(f"{phone}-" for phone in phones)], [*(f"+{phone}" for phone in phones[1:]), ""]
    return list(map("".join, zip(lefts, phones, rights, strict=False)))


class Recipe:
    def __init__(self, binaries, folder):
        self.binaries, self.folder, self.seconds = binaries, folder, Counter()

    def file(self, name, lines):
        return write(self.folder / name, "".join(f"{line}\n" for line in lines))

    def run(self, tool, *arguments):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run([f"{self.binaries}/{tool}", *arguments], cwd=self.folder, capture_output=True, text=True)
        assert not done.returncode, done.stdout + done.stderr
        self.seconds[tool] += sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    def edit(self, *script):
        self.run("HHEd", "-H", "models", self.file("script", script), "list")

    def passes(self, schedule, spellings, transcripts):
        for step in schedule:
            gap, labels = "\nsp\n" if step.sp else "\n", ["#!MLF!#"]
            for name, words in transcripts.items():
                labels += [f'"*/{name}.lab"', "sil", gap.join("\n".join(spellings[w]) for w in words), "sil", "."]
            if step.sp and self.size[1] == 1:
                self.edit("AT 2 4 0.2 {sil.transP}", "AT 4 2 0.2 {sil.transP}", "TI silst {sil.state[3],sp.state[2]}")
            if (step.word_components, step.sil_components) != self.size:
                self.size = step.word_components, step.sil_components
                self.edit(f"MU {self.size[1]} {{sil.state[2-4].mix}}", f"MU {self.size[0]} {{*.state[2-4].mix}}")
            beam = ["-t", "250", "150", "1000"] if step.beam else []
            options = ["-I", self.file("labels", labels), "-S", "train", "-s", "stats", "-m", "1", *beam]
            self.run("HERest", *options, "-H", "models", "list")

    def train(self, paths, transcripts, lexicon, moments):
        """`lexicon` has one pronunciation for each word."""
        phones, self.size = sorted({phone for own in lexicon.values() for phone in own}), (1, 1)
        self.file("train", paths)
        self.file("list", [*phones, "sil", "sp"])
        flat = format_model(training.flat_start(phones, moments, 3, 0.7))
        state = re.search(r'~s "silst"\n(.*?)~h', flat, re.DOTALL)
        sp = "<TRANSP> 3\n0 0.7 0.3\n0 0.5 0.5\n0 0 0\n<ENDHMM>"
        flat = flat.replace(state[0], "~h").replace('~s "silst"\n', state[1])
        self.file("models", [flat[: flat.rindex("<TRANSP>")] + sp])
        self.passes(triphones.MONOPHONE_SCHEDULE, lexicon, transcripts)

        self.spellings = {word: names(own) for word, own in lexicon.items()}
        heard = {name for words in transcripts.values() for word in words for name in self.spellings[word]}
        every = self.file("every", [*sorted({name for own in self.spellings.values() for name in own}), "sil", "sp"])
        self.edit(f"CL {self.file('heard', [*sorted(heard), 'sil', 'sp'])}")
        self.file("list", [*sorted(heard), "sil", "sp"])
        self.passes(triphones.UNTIED_SCHEDULE, self.spellings, transcripts)

        classes = {name: own.split() for name, own in triphones.CLASSES.items()} | {phone: [phone] for phone in phones}
        forms = {"L": "{}-*", "R": "*+{}"}
        asked = {f"{s}_{name}": map(form.format, own) for name, own in classes.items() for s, form in forms.items()}
        script = [f"RO {triphones.LEAST_FRAMES} stats", 'QS "L" {*-*}', 'QS "R" {*+*}']
        script += [f'QS "{name}" {{{",".join(own)}}}' for name, own in asked.items()]
        families = {p: f"({p},*-{p}+*,{p}+*,*-{p})" for p in phones}
        script += [f'TI "T_{p}" {{{own}.transP}}' for p, own in families.items()]
        for p, own in families.items():
            script += [f'TB {triphones.LEAST_GAIN} "S_{p}_{n}_" {{{own}.state[{n}]}}' for n in (2, 3, 4)]
        self.edit(*script, f"AU {every}", "CO tied")
        self.file("list", (self.folder / "tied").read_text().splitlines())
        self.passes(triphones.tied_schedule(10), self.spellings, transcripts)

    def decode(self, paths, spellings, penalty, models="models", listing="list"):
        """HVite charges the penalty for sil and sp too. The network's scores pay that back."""
        self.file("dictionary", [*(f"{word} {' '.join(own)}" for word, own in spellings.items()), "sil sil", "sp sp"])
        self.run("HParse", self.file("grammar", [f"( [sil] < ( {' | '.join(spellings)} ) [sp] > [sil] )"]), "network")
        network = (self.folder / "network").read_text()
        for node in re.findall(r"I=(\d+) +W=(?:sil|sp)\b", network):
            network = re.sub(rf"E={node}\s", f"E={node} l={-penalty} ", network)
        self.file("network", [network])
        options = ["-C", self.file("config", ["ALLOWCXTEXP = F"]), "-S", self.file("test", paths), "-p", str(penalty)]
        self.run("HVite", *options, "-H", models, "-w", "network", "-l", "*", "-i", "found", "dictionary", listing)
        return self.folder / "found"
