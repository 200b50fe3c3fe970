"""Distances and bearings on the WGS 84 ellipsoid, by the series of Vincenty (1975), for whole arrays.

They hold to a millimetre, but for places nearly opposite on the globe, which are then only known to be very far apart.
Places are rows of latitude and longitude in degrees, and a bearing is in radians, clockwise from north.
"""

import numpy as np

_MAJOR, _FLAT = 6_378_137.0, 1 / 298.257223563
_MINOR = _MAJOR * (1 - _FLAT)
_STEPS = 6  # each gains over two digits


def _reduced(latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angle = np.arctan2((1 - _FLAT) * np.sin(np.radians(latitude)), np.cos(np.radians(latitude)))
    return np.sin(angle), np.cos(angle)


def _arc_terms(cos2_azimuth: np.ndarray, arc: np.ndarray, middle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the metres in a radian of arc, and the arc on the sphere less that of the distance."""
    u2 = cos2_azimuth * (_MAJOR**2 / _MINOR**2 - 1)
    a = 1 + u2 / 16384 * (4096 + u2 * (-768 + u2 * (320 - 175 * u2)))
    b = u2 / 1024 * (256 + u2 * (-128 + u2 * (74 - 47 * u2)))
    inner = np.cos(arc) * (2 * middle**2 - 1) - b / 6 * middle * (4 * np.sin(arc) ** 2 - 3) * (4 * middle**2 - 3)
    return _MINOR * a, b * np.sin(arc) * (middle + b / 4 * inner)


def _longitude_term(sin_azimuth: np.ndarray, arc: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """Return the difference of longitude on the sphere, less that on the ellipsoid."""
    c = _FLAT / 16 * (1 - sin_azimuth**2) * (4 + _FLAT * (1 + 3 * sin_azimuth**2))
    inner = middle + c * np.cos(arc) * (2 * middle**2 - 1)
    return np.asarray((1 - c) * _FLAT * sin_azimuth * (arc + c * np.sin(arc) * inner))


def between(origins: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bearing and the metres from each origin to its place."""
    (s1, c1), (s2, c2) = _reduced(origins[:, 0]), _reduced(places[:, 0])
    turn = apart = np.radians((places[:, 1] - origins[:, 1] + 180) % 360 - 180)
    for _ in range(_STEPS):
        east, north = c2 * np.sin(turn), c1 * s2 - s1 * c2 * np.cos(turn)
        arc = np.arctan2(np.hypot(east, north), s1 * s2 + c1 * c2 * np.cos(turn))
        bearing = np.arctan2(east, north)
        sin_azimuth = c1 * np.sin(bearing)
        middle = np.cos(2 * np.arctan2(s1, c1 * np.cos(bearing)) + arc)
        turn = apart + _longitude_term(sin_azimuth, arc, middle)
    unit, excess = _arc_terms(1 - sin_azimuth**2, arc, middle)
    return bearing, unit * (arc - excess)


def reached(origins: np.ndarray, bearing: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Return the places that lie so far from the origins."""
    s1, c1 = _reduced(origins[:, 0])
    first, sin_azimuth, arc = np.arctan2(s1, c1 * np.cos(bearing)), c1 * np.sin(bearing), metres / _MINOR
    for _ in range(_STEPS):
        unit, excess = _arc_terms(1 - sin_azimuth**2, arc, np.cos(2 * first + arc))
        arc = metres / unit + excess
    ahead, along = np.sin(arc) * np.cos(bearing), s1 * np.sin(arc) - c1 * np.cos(arc) * np.cos(bearing)
    latitude = np.arctan2(s1 * np.cos(arc) + c1 * ahead, (1 - _FLAT) * np.hypot(sin_azimuth, along))
    turn = np.arctan2(np.sin(arc) * np.sin(bearing), c1 * np.cos(arc) - s1 * ahead)
    turn -= _longitude_term(sin_azimuth, arc, np.cos(2 * first + arc))
    return np.column_stack([np.degrees(latitude), (origins[:, 1] + np.degrees(turn) + 180) % 360 - 180])
