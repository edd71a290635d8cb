"""Errors that a user can mend. The command line prints them without a traceback."""


class FcastError(Exception):
    """Any error that you can mend. The message names the cause and, where there is one, the fix.

    Examples
    --------
    >>> import fcast
    >>> try:
    ...     fcast.load_results("nowhere")
    ... except fcast.FcastError as error:
    ...     print(str(error).partition(":")[0])
    nowhere is not the results folder of a run
    """


class DataError(FcastError):
    """The data cannot be had or cannot be understood.

    Examples
    --------
    >>> import fcast
    >>> try:
    ...     fcast.load_panel("synthetic", years=1, start="2030")
    ... except fcast.DataError as error:
    ...     print(str(error)[:37])
    data.start and data.end leave nothing
    """


class ConfigError(FcastError):
    """A setting is unknown or out of range.

    Examples
    --------
    >>> import fcast
    >>> try:
    ...     fcast.forecast("no_such_model", "synthetic")
    ... except fcast.ConfigError as error:
    ...     print(str(error).partition(".")[0])
    Unknown model 'no_such_model'
    """


class UnmetNeedError(FcastError):
    """A model does not suit the data. A sweep lists it as skipped.

    Examples
    --------
    >>> import fcast
    >>> try:
    ...     fcast.forecast("oil_var", "synthetic", data_options={"years": 6})
    ... except fcast.UnmetNeedError as error:
    ...     print("needs data=oil_market" in str(error))
    True
    """


class StoppedError(FcastError):
    """The machine, not a setting or the data, ended the work. The same command resumes it."""
