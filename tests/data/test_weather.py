"""Weather files as their makers save them. The records are made up, and each expected value is worked by hand."""

import gzip

import numpy as np
import pandas as pd
import pytest

import recapture as rc

CATCHES = pd.DataFrame({"x": [30, -30, 0] * 3, "y": [0, 0, 60] * 3, "count": [9, 4, 2, 5, 3, 2, 2, 1, 1]})
CATCHES["date"] = np.repeat(["2024-06-11", "2024-06-12", "2024-06-13"], 3)
HOURS = pd.date_range("2024-06-09", "2024-06-15", freq="h")
IS_WEST = HOURS < "2024-06-11"  # 5 m/s from the west until then, by the file's clock, and then from the north


def hourly(line):
    return "".join(line(hour, 270 if west else 0) + "\n" for hour, west in zip(HOURS, IS_WEST, strict=True))


def power(clock):
    return (
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data \n"
        f"Dates (month/day/year): 06/09/2024 through 06/15/2024 in {clock}\n"
        "Location: Latitude  26.52   Longitude -82.19 \n"
        "The value for missing source data that cannot be computed: -999 \nParameter(s): \n"
        "T2M       MERRA-2 Temperature at 2 Meters (C) \nWS10M     MERRA-2 Wind Speed at 10 Meters (m/s) \n"
        "WD10M     MERRA-2 Wind Direction at 10 Meters (Degrees) \n-END HEADER-\nYEAR,MO,DY,HR,T2M,WS10M,WD10M\n"
    ) + hourly(lambda t, d: f"{t.year},{t.month},{t.day},{t.hour},{-999 if t.hour == 3 else 27.5},5.0,{d}")


def open_meteo(offset, zone, unit="km/h", speed=18):
    return (
        f"latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n26.5,-82.2,2.0,{offset},{zone}"
        f"\n\ntime,temperature_2m (°C),wind_speed_10m ({unit}),wind_direction_10m (°)\n"
    ) + hourly(lambda t, d: f"{t:%Y-%m-%dT%H:%M},27.5,{speed},{d}")


METEOSTAT = hourly(lambda t, d: f"{t:%Y-%m-%d},{t:%H},27.5,20,70,0,,{d},18.0,,1013,,2")
# The file, and the hours after the midnight of release at which the wind turns. Local time is 5 hours behind UTC.
FILES = {
    "power": (power("LST"), 24),
    "power in UTC": (power("UTC"), 19),
    "open-meteo": (open_meteo(-14400, "America/New_York,EDT"), 24),
    "open-meteo in GMT": (open_meteo(0, "GMT,GMT"), 19),
    "open-meteo in knots": (open_meteo(-14400, "America/New_York,EDT", "kn", 9.7192), 24),
    "open-meteo in mph": (open_meteo(-14400, "America/New_York,EDT", "mp/h", 11.1847), 24),
    "station": (
        "Station 12\n\nDate;Time;Wind speed (km/h);Wind direction;Temp\n"
        + hourly(lambda t, d: f"{t:%d/%m/%Y};{t:%H:%M};18,0;{'W' if d else 'N'};27,5"),
        24,
    ),
}


def read(weather, **options):
    return rc.read(CATCHES, weather=weather, **{"release_date": "2024-06-10", "dates": "collected"} | options)


def wind_run(trial):
    """Metres a second times hours, east plus i times north."""
    [spell] = trial.weather.spells
    return 24 * spell.days * spell.mean(spell.wind)


def daily(**columns):
    days = {"date": pd.date_range("2024-06-09", periods=6).astype(str), "wind_speed": 2.0, "wind_direction": 90.0}
    return pd.DataFrame(days | columns)


@pytest.mark.parametrize("name", FILES)
def test_a_download_is_read_as_saved(name, tmp_path):
    text, turns = FILES[name]
    (file := tmp_path / "weather.csv").write_text(text, encoding="utf-8")
    trial = read(file)
    assert wind_run(trial) == pytest.approx(5 * turns - 5j * (72 - turns), rel=1e-4)
    [warmth] = [each for each in trial.weather.columns if each.startswith("t")]
    assert trial.weather.mean_and_spread(warmth) == pytest.approx((27.5, 0))


def test_meteostat_is_in_km_an_hour_and_in_utc(tmp_path):
    (file := tmp_path / "72211.csv.gz").write_bytes(gzip.compress(METEOSTAT.encode()))
    assert wind_run(read(file, weather_shift=-4)) == pytest.approx(5 * 20 - 5j * 52)
    assert any("seem to be in UTC" in each for each in read(file).doubts)


def test_a_release_with_a_time_of_day_meets_the_weather_from_then(tmp_path):
    (file := tmp_path / "weather.csv").write_text(power("LST"))
    [spell] = read(file, release_date="2024-06-10 18:00").weather.spells
    assert spell.edges[np.flatnonzero(spell.wind.imag < -1)[0]] == pytest.approx(6 / 24)


def test_wind_is_averaged_as_a_vector():
    """The mean of the bearings 350 and 10 is 180, but the air goes south."""
    minutes = pd.date_range("2024-06-10", "2024-06-13", freq="10min")
    table = pd.DataFrame({"date": minutes, "wind_speed": 3.0, "wind_direction": np.resize([350, 10], minutes.size)})
    assert read(table).weather.spells[0].wind == pytest.approx(-3j * np.cos(np.radians(10)), abs=1e-4)


def test_a_short_gap_is_filled_with_a_note():
    trial = read(daily(rain=[0, 1, np.nan, 5, 0, 0]))
    assert trial.weather.spells[0].values["rain"].tolist() == [1, 3, 5]
    assert any("Gaps in rain" in note and "2024-06-11" in note for note in trial.notes)


def test_a_long_gap_stops_only_what_needs_that_column():
    trial = read(daily(rain=[0, 1, np.nan, np.nan, 0, 0]))
    assert wind_run(trial) == pytest.approx(-2 * 72)
    with pytest.raises(rc.InputError, match="no rain for 2024-06-11 to 2024-06-12"):
        trial.using(covariates=("rain",))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (daily(date=pd.date_range("2023-06-09", periods=6)), "misses the trial. It has 2023-06-09 to 2023-06-14"),
        (daily().drop(index=[2, 3]), "no weather for 2024-06-11 to 2024-06-12"),
        (pd.concat([daily(), daily(wind_speed=3.0)]), "several stations"),
        (daily().drop(columns="date"), "does not say when"),
    ],
)
def test_a_record_that_cannot_serve_is_refused_with_the_cause(table, cause):
    with pytest.raises(rc.InputError, match=cause):
        read(table)


def test_a_pressure_of_999_is_no_missing_value():
    values = (
        read(daily(pressure=[1003, 1001, 999, 1002, 1004, 1004], rain=[0, 2, 999, 4, 0, 0])).weather.spells[0].values
    )
    assert (values["pressure"][1], values["rain"][1]) == (999, 3)


def test_dates_in_the_weather_need_a_calendar():
    with pytest.raises(rc.InputError, match="--release-date"):
        rc.read(CATCHES.drop(columns="date").assign(day=np.repeat([1, 2, 3], 3)), weather=daily())


def test_each_release_meets_its_own_weather():
    later = CATCHES.assign(release="B", release_date="2024-06-12", date=np.repeat(["2024-06-13", "2024-06-14"], [3, 6]))
    both = pd.concat([CATCHES.assign(release="A", release_date="2024-06-10"), later[:6]])
    weather = rc.read(both, weather=daily(rain=range(6)), dates="collected").weather
    assert [weather.spells[weather.of_release[x]].values["rain"].tolist() for x in "AB"] == [[1, 2, 3, 4], [3, 4]]


def test_a_recipe_repeats_the_reading_of_the_weather(tmp_path, command):
    CATCHES.to_csv(tmp_path / "catches.csv", index=False)
    (tmp_path / "weather.csv").write_text(FILES["open-meteo in GMT"][0], encoding="utf-8")
    flags = "--release-date", "2024-06-10", "--dates", "collected", "--weather", tmp_path / "weather.csv"
    assert command("describe", tmp_path / "catches.csv", *flags, "--write-recipe", tmp_path / "r.toml")[0] == 0
    assert wind_run(rc.read(tmp_path / "r.toml")) == pytest.approx(5 * 19 - 5j * 53)


def test_rows_that_where_leaves_out_never_get_a_covariate_refused():
    table = pd.concat([CATCHES.assign(sex="m", shade=[0.1, 0.5, 0.9] * 3), CATCHES.assign(sex="f", shade=np.nan)])
    trial = rc.read(table, release_date="2024-06-10", where={"sex": "m"}).using(covariates=("shade",))
    assert trial.caught == 29
