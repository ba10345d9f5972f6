import pytest

from tests.core.formats.exports import MAP, assert_trace, hdf5, npz, read_as, rows
from turnfill import Recipe
from turnfill.data.errors import RecipeError

TABLE = "x_um,z_um\n" + rows()
INSTRUMENTS_OWN = {
    "Serial": "NT-0412",
    "Machine": "NT9100",
    "Tool": "Profile",
    "Reference": "Internal",
    "Standard": "ISO 4288",
    "Transfer": "USB",
    "Model": "Contour GT",
    "Form": "Cylinder",
    "Sections": "5",
    "Columns": "2",
    "Prefilter": "2.5 um",
    "Uncertainty": "Ra=0.02um",
    "Max gap": "50 um",
    "Limits": "off",
    "Callouts": "none",
    "Name pattern": "{part}_{serial}",
    "Part": "x" * 5000,
}


@pytest.mark.parametrize("form", ["{}: {}", "# {}: {}", "{},{}", '"{}","{}"', "{}={}"])
def test_an_instruments_own_words_set_nothing(tmp_path, form):
    for name, value in INSTRUMENTS_OWN.items():
        profile = read_as(tmp_path, f"{form.format(name, value)}\n{TABLE}")
        assert_trace(profile)
        assert not profile.header, name


def test_nor_do_they_beside_arrays(tmp_path):
    def fill(file):
        file.update(z_um=MAP, dx_um=1, dy_um=1, reference=MAP)
        file.attrs.update(INSTRUMENTS_OWN)

    assert not read_as(tmp_path, hdf5(fill), "part.h5").header
    content = npz(z_um=MAP, dx_um=1, dy_um=1, transfer=MAP, **INSTRUMENTS_OWN)
    assert not read_as(tmp_path, content, "part.npz").header


def test_keys_spelled_as_in_a_recipe_are_settings(tmp_path):
    titles = "Part,Shaft 7\nBatch: 0012\nserial: 0042\n# standard: ISO 4288\n# sections: 3\n"
    titles += "# callouts: Rz 6,3; Ra 0.8 max\n# reference: shaft.reference\nmax_gap,50 um\n"
    recipe = Recipe().with_header(read_as(tmp_path, titles + TABLE).header)
    assert (recipe.part, recipe.batch, recipe.serial) == ("Shaft 7", "0012", "0042")
    assert (recipe.standard, recipe.sections, recipe.max_gap) == ("iso4288", 3, 50)
    assert (recipe.limits["Rz"].max, recipe.reference) == (6.3, "shaft.reference")


@pytest.mark.parametrize("title", ["Feed: 0.05", "# limits: Ra=1,6 foo"])
def test_a_faulty_feed_or_limit_is_not_passed_over(tmp_path, title):
    with pytest.raises(RecipeError, match="in the header"):
        Recipe().with_header(read_as(tmp_path, f"{title}\n{TABLE}").header)


@pytest.mark.parametrize("columns", ["x_um,y_um", "x,z,z", "x,depth", "x_um,z_volt"])
def test_columns_must_name_the_heights_once(columns):
    with pytest.raises(RecipeError, match="columns"):
        Recipe(columns=columns)
