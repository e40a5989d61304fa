"""The triphone back end's recipe, run with HTK's own programs."""

import re
import resource
import subprocess
from collections import Counter

from aurora_bench.backends.gaussian.mmf import format_model
from aurora_bench.hmm import training, trees, triphones

from support import write

PAUSES = ["sil", "sp"]


def triphone_names(phones):
    """HTK's names of a word's triphones, such as W+AH, W-AH+N and AH-N."""
    names = []
    for index, phone in enumerate(phones):
        name = phone
        if index > 0:
            name = f"{phones[index - 1]}-{name}"
        if index + 1 < len(phones):
            name = f"{name}+{phones[index + 1]}"
        names.append(name)
    return names


def flat_monophones(phones, moments):
    """An MMF in which sp is not yet tied to sil: the recipe does that later."""
    text = format_model(training.flat_start(phones, moments, states=3, last_stay=0.7))
    macro = re.search(r'~s "silst"\n(.*?)~h', text, re.DOTALL)
    text = text.replace(macro[0], "~h").replace('~s "silst"\n', macro[1])
    sp_transitions = "<TRANSP> 3\n0 0.7 0.3\n0 0.5 0.5\n0 0 0\n<ENDHMM>"
    return text[: text.rindex("<TRANSP>")] + sp_transitions


def label_lines(transcripts, spellings, with_sp):
    lines = ["#!MLF!#"]
    for name, words in transcripts.items():
        lines += [f'"*/{name}.lab"', "sil"]
        for place, word in enumerate(words):
            if place > 0 and with_sp:
                lines.append("sp")
            lines += spellings[word]
        lines += ["sil", "."]
    return lines


def tying_script(phones):
    """HHEd's commands for the decision trees."""
    script = [f"RO {trees.LEAST_FRAMES} stats", 'QS "L" {*-*}', 'QS "R" {*+*}']
    classes = {name: members.split() for name, members in trees.CLASSES.items()}
    classes |= {phone: [phone] for phone in phones}
    for name, members in classes.items():
        on_the_left = ",".join(f"{phone}-*" for phone in members)
        on_the_right = ",".join(f"*+{phone}" for phone in members)
        script += [f'QS "L_{name}" {{{on_the_left}}}', f'QS "R_{name}" {{{on_the_right}}}']
    families = {phone: f"({phone},*-{phone}+*,{phone}+*,*-{phone})" for phone in phones}
    for phone, family in families.items():
        script.append(f'TI "T_{phone}" {{{family}.transP}}')
    for phone, family in families.items():
        for state in (2, 3, 4):
            script.append(f'TB {trees.LEAST_GAIN} "S_{phone}_{state}_" {{{family}.state[{state}]}}')
    return script


def seconds_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Recipe:
    """Works on the files `models`, `list` and `train` in its folder."""

    def __init__(self, binaries, folder):
        self.binaries = binaries
        self.folder = folder
        self.seconds = Counter()  # of CPU time, by program
        self.word_components = 1
        self.sil_components = 1
        self.spellings = {}  # each word's triphones

    def file(self, name, lines):
        return write(self.folder / name, "".join(f"{line}\n" for line in lines))

    def run(self, tool, *arguments):
        before = seconds_of_children()
        done = subprocess.run([f"{self.binaries}/{tool}", *arguments], cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        self.seconds[tool] += seconds_of_children() - before

    def edit(self, *script):
        self.run("HHEd", "-H", "models", self.file("script", script), "list")

    def grow(self, step):
        if step.sp and self.sil_components == 1:
            self.edit("AT 2 4 0.2 {sil.transP}", "AT 4 2 0.2 {sil.transP}", "TI silst {sil.state[3],sp.state[2]}")
        if step.word_components != self.word_components or step.sil_components != self.sil_components:
            self.word_components = step.word_components
            self.sil_components = step.sil_components
            grow_sil = f"MU {step.sil_components} {{sil.state[2-4].mix}}"
            self.edit(grow_sil, f"MU {step.word_components} {{*.state[2-4].mix}}")

    def passes(self, schedule, spellings, transcripts):
        for step in schedule:
            self.grow(step)
            labels = self.file("labels", label_lines(transcripts, spellings, step.sp))
            options = ["-I", labels, "-S", "train", "-s", "stats", "-m", "1"]
            if step.beam:
                options += ["-t", "250", "150", "1000"]
            self.run("HERest", *options, "-H", "models", "list")

    def train(self, paths, transcripts, lexicon, moments):
        """`lexicon` has one pronunciation for each word."""
        phones = sorted({phone for pronunciation in lexicon.values() for phone in pronunciation})
        self.file("train", paths)
        self.file("list", phones + PAUSES)
        self.file("models", [flat_monophones(phones, moments)])
        self.passes(triphones.MONOPHONE_SCHEDULE, lexicon, transcripts)

        self.spellings = {word: triphone_names(pronunciation) for word, pronunciation in lexicon.items()}
        heard = sorted({name for words in transcripts.values() for word in words for name in self.spellings[word]})
        self.edit(f"CL {self.file('heard', heard + PAUSES)}")
        self.file("list", heard + PAUSES)
        self.passes(triphones.UNTIED_SCHEDULE, self.spellings, transcripts)

        every = sorted({name for names in self.spellings.values() for name in names})
        self.edit(*tying_script(phones), f"AU {self.file('every', every + PAUSES)}", "CO tied")
        self.file("list", (self.folder / "tied").read_text().splitlines())
        self.passes(triphones.tied_schedule(10), self.spellings, transcripts)

    def write_network(self, words, penalty):
        """HVite charges the penalty for sil and sp too. The network's scores pay that back."""
        grammar = self.file("grammar", [f"( [sil] < ( {' | '.join(words)} ) [sp] > [sil] )"])
        self.run("HParse", grammar, "network")
        network = (self.folder / "network").read_text()
        for node in re.findall(r"I=(\d+) +W=(?:sil|sp)\b", network):
            network = re.sub(rf"E={node}\s", f"E={node} l={-penalty} ", network)
        self.file("network", [network])

    def decode(self, paths, spellings, penalty, models="models", listing="list"):
        """Returns the path of an MLF."""
        entries = [f"{word} {' '.join(names)}" for word, names in spellings.items()]
        self.file("dictionary", [*entries, "sil sil", "sp sp"])
        self.write_network(spellings, penalty)
        options = ["-C", self.file("config", ["ALLOWCXTEXP = F"]), "-S", self.file("test", paths), "-p", str(penalty)]
        self.run("HVite", *options, "-H", models, "-w", "network", "-l", "*", "-i", "heard.mlf", "dictionary", listing)
        return self.folder / "heard.mlf"
