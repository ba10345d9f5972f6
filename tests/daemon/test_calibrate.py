"""`turnfill calibrate`, on standards under the virtual interferometer."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.instrument import scanned_standard
from benchmarks.paper_cases import s_filter
from turnfill import TurnfillError
from turnfill.recipe.instrument import parse_transfer
from turnfill.simulation import Interferometer, chirp_profile, flank_mask, rough_surface
from turnfill_daemon.cli.calibrate import command

SWEEP = "--wavelength-start", "10 um", "--wavelength-end", "100 um"
DX = chirp_profile()[1]


@pytest.fixture
def calibrate(tmp_path):
    def run(z_um, *flags, dx_um=DX, out="lens.transfer"):
        export = tmp_path / "<standard>.csv"
        table = np.c_[dx_um * np.arange(len(z_um)), z_um]
        np.savetxt(export, table, delimiter=",", header="x_um,z_um", comments="")
        arguments = [str(export), "--out", str(tmp_path / out), *SWEEP, *flags]
        return CliRunner().invoke(command, arguments, catch_exceptions=False)

    return run


def printed(result):
    line = re.search(r"limit +(\S+) µm \(95 %: (\S+) to (\S+) µm", result.stdout)
    return [float(number) for number in line.groups()]


@pytest.mark.parametrize("limit_um", [10, 16, 30])
def test_the_limit_is_found_printed_plotted_and_stored(calibrate, tmp_path, limit_um):
    (tmp_path / "turnfill.toml").write_text('transfer = "lens.transfer"')
    result = calibrate(scanned_standard(limit_um, seed=1).z_um, "--amplitude", "100 nm")
    found, lower, upper = printed(result)
    assert 0.95 * limit_um < lower < limit_um < upper < 1.05 * limit_um
    content = (tmp_path / "lens.transfer").read_bytes()
    assert json.loads(content)["version"] == 1
    assert parse_transfer(content, "").limit_um == pytest.approx(found, rel=1e-3)
    page = (tmp_path / "lens.transfer.html").read_text()
    assert "<svg" in page
    assert "&lt;standard&gt;" in page


def test_a_falling_standard_with_gaps_a_tilt_and_no_stated_amplitude(calibrate):
    z_um = Interferometer(lateral_period_limit_um=14).blurred(chirp_profile(seed=2)[0], DX)
    z_um[flank_mask(z_um, 30 / DX, 0.25)] = np.nan
    result = calibrate((z_um + np.linspace(0, 8, len(z_um)))[:4:-1])
    assert printed(result)[0] == pytest.approx(14, rel=0.05)
    assert "which way round" in result.stderr


def test_a_stated_prefilter_is_kept_out_of_the_curve(calibrate):
    z_um, dx_um = chirp_profile(850)
    export = s_filter(Interferometer(lateral_period_limit_um=14).blurred(z_um, 1.17))
    result = calibrate(export, "--prefilter", "8 um", dx_um=1.17)
    assert dx_um == pytest.approx(1.17, rel=0.01)
    assert printed(result)[0] == pytest.approx(14, rel=0.05)


@pytest.mark.parametrize(
    ("z_um", "flags", "words"),
    [
        (chirp_profile()[0], (), "still has .* of its height"),
        (chirp_profile()[0], ("--amplitude", "5 um"), "half the height from pit to crest"),
        (rough_surface(1217, correlation_um=3), (), "No chirp"),
        (chirp_profile()[0], ("--amplitude", "5"), "amplitude"),
    ],
    ids=["too coarse", "height for amplitude", "no chirp", "no unit"],
)
def test_nothing_is_written_for_what_cannot_be_calibrated(calibrate, tmp_path, z_um, flags, words):
    with pytest.raises(TurnfillError, match=words):
        calibrate(z_um, *flags)
    assert not list(tmp_path.glob("*.transfer*"))


def test_the_file_must_be_named_as_an_inbox_expects(calibrate):
    result = calibrate(np.zeros(100), out="lens.json")
    assert result.exit_code == 2
    assert ".transfer" in result.stderr
