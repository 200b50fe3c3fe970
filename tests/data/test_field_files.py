"""Real trials, fitted from their files as saved. Their figures are those that came with them."""

import json

import pytest

BORER = "--column count=ntrap --column release=lure+date --column released=nfly --where trapID!=RP"
CAPTIVA = "--where gender=male --where marking_status=marked"
AT_CAPTIVA = "--release-at 26.52370278,-82.19055556"
BANA = (
    "--column count=NumMoz --column lon=XcoordGPS --column lat=YcoordGPS --column release=MRR+relSite "
    "--column releases.lon=X-Coord --column releases.lat=Y-Coord --release-date first --dates sampled"
)
QUICK = "--model k0 --counts poisson --mle-only"


@pytest.fixture
def fitted(command):
    def run(file, flags, *more):
        status, printed = command("fit", file, *flags.split(), *more, "--json")
        assert status == 0, printed.err
        return json.loads(printed.out)

    return run


def mles(result):
    return {name: each["mle"] for name, each in result["quantities"].items()}


def test_the_raw_borer_file_gives_the_estimates_of_its_trap_totals(field, fitted):
    """Owens et al. (2019), doi:10.1111/afe.12321."""
    raw = fitted(field / "euwallacea" / "owens_recap.csv", f"{BORER} {QUICK}")
    totals = fitted(field / "euwallacea" / "trap_totals.csv", f"--released 7007 {QUICK}")
    assert (raw["caught"], raw["observations"]) == (1130, 25 * 44)
    assert mles(raw) == pytest.approx(mles(totals), rel=1e-5)
    assert mles(raw)["mean_distance"] == pytest.approx(30.281, abs=5e-4)


@pytest.mark.parametrize(("name", "released", "caught", "zeros"), [("A", 10_500, 239, 186), ("B", 7273, 126, 319)])
@pytest.mark.long
def test_both_captiva_files_give_the_same_fit_with_the_zeros_restored(field, fitted, name, released, caught, zeros):
    """Lee County Mosquito Control District, doi:10.1186/s13071-022-05512-3."""
    folder, flags = field / "captiva", f"{CAPTIVA} {AT_CAPTIVA} --where round={name} --released {released} {QUICK}"
    first, second = (
        fitted(folder / f"MRR_all_collection{ending}.csv", flags, "--traps", folder / "mrr_trap_location.csv")
        for ending in ("", "_4_1")
    )
    for each in (first, second):
        assert (each["caught"], each["observations"]) == (caught, 40)
        assert any(f"{zeros} zeros were restored" in note for note in each["notes"])
    assert mles(first) == pytest.approx(mles(second), rel=1e-5)


def test_a_captiva_round_from_many_points_is_fitted_with_its_assumption_stated(field, fitted):
    folder = field / "captiva"
    found = fitted(
        folder / "MRR_all_collection.csv",
        f"{CAPTIVA} --where round=E {QUICK}",
        "--releases",
        folder / "multipoints_lat_long_table.csv",
    )
    assert any("Up to 15 points" in note for note in found["notes"])
    assert any("equal shares were assumed" in text for text in found["warnings"])


@pytest.mark.parametrize(
    "model",
    [QUICK, pytest.param("--model diffusion --day-zero 0.25 --mle-only", marks=[pytest.mark.long, pytest.mark.study])],
)
def test_the_13_releases_at_bana_are_fitted_jointly(field, fitted, model):
    folder = field / "bana"
    releases = ["--releases", folder / "mrr_location_data.csv", "--column", "releases.release=MRR+Mark dyes"]
    found = fitted(folder / "mrr_data.csv", f"{BANA} --where Date!=2013-09-18 {model}", *releases)
    assert found["caught"] == 168
    assert "Released: 25,761 in 13 releases." in found["notes"]
    assert len(found["day_zero"]) > 1


def test_bana_s_stray_date_is_flagged_as_a_day_of_release(field, command):
    folder = field / "bana"
    releases = ["--releases", folder / "mrr_location_data.csv", "--column", "releases.release=MRR+Mark dyes"]
    _, printed = command("describe", folder / "mrr_data.csv", *BANA.split(), *releases, "--json")
    assert any("--where 'Date!=2013-09-18'" in text for text in json.loads(printed.out)["warnings"])
