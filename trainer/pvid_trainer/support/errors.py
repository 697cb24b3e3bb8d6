"""The errors that pvid raises on purpose. Each message names the cause."""


class PvidError(ValueError):
    """Unusable arguments, file, model or device.

    Examples
    --------
    >>> try:
    ...     pvid.predict({"v_oc": 43.5, "i_sc": 4.75, "v_mp": 34.5}, 1000, 25)
    ... except pvid.PvidError as error:
    ...     print(error)
    the datasheet lacks i_mp
    """


class MissingToolError(PvidError):
    """A compiler, emulator or uploader is not installed.

    Examples
    --------
    >>> try:
    ...     found = pvid.identify("KD210GX-LP", engine="c")
    ... except pvid.MissingToolError:
    ...     found = pvid.identify("KD210GX-LP", engine="fixed")  # the same bits, with no compiler
    >>> found["status"]
    'ok'
    """


class DatasheetWarning(UserWarning):
    """A datasheet value is assumed, or is possible but more likely given in another unit.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=pvid.DatasheetWarning):
    ...     pvid.identify(43.5, 4.75, 34.5, 4.35, alpha_sc=0.065, beta_voc=-0.16)
    Traceback (most recent call last):
    pvid_trainer.support.errors.DatasheetWarning: alpha_sc of 0.065 A/K (1.37 %/K) is implausible: it looks like %/K
    """


class ReadWarning(UserWarning):
    """A file was read under an assumption that its user should know of.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=pvid.ReadWarning):  # accept no assumption
    ...     curves = pvid.read_curves("sweeps.csv")
    """
