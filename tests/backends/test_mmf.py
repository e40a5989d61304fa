"""A model file is read as HTK reads it, or refused."""

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.backends.gaussian.mmf import read_mmf

from support import write

MMF = """~o <STREAMINFO> 1 2 <VECSIZE> 2 <NULLD> <MFCC_E> <DIAGC>
~s "pause" <MEAN> 2 0 0 <VARIANCE> 2 1 1
~h "up" <BEGINHMM> <NUMSTATES> 4
<STATE> 2 <NUMMIXES> 2
<MIXTURE> 1 0.25 <MEAN> 2 1 2 <VARIANCE> 2 1 4 <GCONST> 5.062048
<MIXTURE> 2 0.75 <MEAN> 2 3 4 <VARIANCE> 2 2 2
<STATE> 3 <MEAN> 2 5 6 <VARIANCE> 2 3 3
<TRANSP> 4  0 1 0 0  0 0.6 0.4 0  0 0 0.9 0.1  0 0 0 0
<ENDHMM>
~h "sil" <BEGINHMM> <NUMSTATES> 5
<STATE> 2 ~s "pause" <STATE> 3 ~s "pause" <STATE> 4 ~s "pause"
<TRANSP> 5  0 1 0 0 0  0 0.5 0.3 0.2 0  0 0 0.5 0.5 0  0 0.2 0 0.5 0.3  0 0 0 0 0
<ENDHMM>
~h "sp" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 ~s "pause"
<TRANSP> 3  0 0.7 0.3  0 0.4 0.6  0 0 0
<ENDHMM>
"""
TRANSFORM = "<MMFIDMASK> * <MFCC_E> <LINXFORM> <VECSIZE> 2 <BLOCKINFO> 1 2 <BLOCK> 1 <XFORM> 2 2 0 1 1 0"


def read_edited(folder, old, new):
    assert MMF.count(old) == 1
    return read_mmf(write(folder / "a.mmf", MMF.replace(old, new)))


def test_every_number_arrives(tmp_path):
    model, kind = read_mmf(write(tmp_path / "a.mmf", MMF))
    assert kind == "MFCC_E"
    assert model.words == ("up",)
    assert model.speech.weights.tolist() == [[0.25, 0.75], [1, 0]]
    assert model.speech.means[0].tolist() == [[1, 2], [3, 4]]
    assert model.speech.variances[0].tolist() == [[1, 4], [2, 2]]
    assert model.stay.tolist() == [0.6, 0.9]
    assert model.sil_transitions.tolist() == [[0.5, 0.3, 0.2, 0], [0, 0.5, 0.5, 0], [0.2, 0, 0.5, 0.3]]
    assert model.sp_stay == 0.4
    assert model.sp_skip == 0.3


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<DIAGC>", '<DiagC> <HMMSetId> "digits"'),
        ("<NULLD>", "<GAMMAD>"),
        ("<NUMSTATES> 4", "<VecSize> 2 <mfcc_e> <NumStates> 4 <nullD>"),
        ("<GCONST> 5.062048", ""),
        ('<NUMSTATES> 3 <STATE> 2 ~s "pause"', "<NUMSTATES> 3 <STATE> 2 <MEAN> 2 0 0 <VARIANCE> 2 1 1"),
    ],
)
def test_what_changes_no_likelihood_is_accepted(tmp_path, old, new):
    expected = read_mmf(write(tmp_path / "plain.mmf", MMF)).model
    np.testing.assert_equal(read_edited(tmp_path, old, new).model.to_arrays(), expected.to_arrays())


def test_a_gaussian_that_htk_does_not_score_has_no_weight(tmp_path):
    faint = "<NUMMIXES> 3 <MIXTURE> 3 1e-7 <MEAN> 2 9 9 <VARIANCE> 2 1 1"
    model = read_edited(tmp_path, "<NUMMIXES> 2", faint).model
    assert sorted(model.speech.weights[0]) == [0, 0.25, 0.75]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<DIAGC>", f"<DIAGC> <INPUTXFORM> {TRANSFORM}", "line 1: <INPUTXFORM>"),
        ("<DIAGC>", '<DIAGC> <InputXform> ~j "lda"', "<INPUTXFORM>"),
        ("<NUMSTATES> 4", f"<INPUTXFORM> {TRANSFORM} <NUMSTATES> 4", "line 3: <INPUTXFORM>"),
        ("<NUMSTATES> 4", f"<NUMSTATES> 4 <INPUTXFORM> {TRANSFORM}", "line 3: <INPUTXFORM>"),
        ("~o", f'~j "lda" {TRANSFORM} ~o', "~j"),
        ("<DIAGC>", '<DIAGC> <PARENTXFORM> ~a "semitied"', "<PARENTXFORM>"),
        ("<DIAGC>", "<DIAGC> <PROJSIZE> 1", "<PROJSIZE>"),
        ("<DIAGC>", "<INVDIAGC>", "diagonal"),
        ("<DIAGC>", "<FULLC>", "diagonal"),
        ("<DIAGC>", "<DIAGC> <MSDINFO> 1 1", "<MSDINFO>"),
        ("<STREAMINFO> 1 2", "<STREAMINFO> 2 1 1", "one stream"),
        ("<NUMMIXES> 2", "<NUMMIXES> 2 <SWEIGHTS> 1 0.5", "<SWEIGHTS>"),
        ("<VECSIZE> 2", "<VECSIZE> 3", "differ in size"),
        ("<NUMSTATES> 4", "<PLP_E> <NUMSTATES> 4", "MFCC_E and PLP_E"),
        ("<GCONST> 5.062048", "<GCONST> 3.675754", "<GCONST>"),
        ("<MIXTURE> 2", "<MIXTURE> 1", "repeated"),
        ("0.75", "0.5", "weights"),
        ('~h "up"', '~s "pause" <MEAN> 2 7 7 <VARIANCE> 2 1 1 ~h "up"', "repeated"),
        ("0.9 0.1", "0.99 0.001", "add up"),
        ("<TRANSP> 4  0 1", "<TRANSP> 4  0.5 0.5", "entry state"),
        ("<TRANSP> 5  0 1 0 0 0", "<TRANSP> 5  0 0.995 0 0 0.005", "sil has transitions"),
        ('<NUMSTATES> 3 <STATE> 2 ~s "pause"', "<NUMSTATES> 3 <STATE> 2 <MEAN> 2 0 0 <VARIANCE> 2 9 9", "tied"),
    ],
)
def test_what_would_change_a_likelihood_unseen_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"a\.mmf.*{cause}"):
        read_edited(tmp_path, old, new)
