"""``data.root=each``: every product of a file or folder."""

from fcast.data.sources import archive_in, products_in
from fcast.errors import ConfigError, DataError
from fcast.settings.config import Config


def wants_each(data: Config) -> bool:
    return str(data["root"]).lower() == "each"


def data_configs(data: Config) -> list[Config]:
    if not wants_each(data):
        return [data]
    if (data["path"] is None and not archive_in(data)) or data["source"] == "oil_market":
        raise ConfigError("data.root=each needs data.path: a file or folder of several products.")
    if not (roots := products_in(data)):
        raise DataError(
            f"{archive_in(data) or data['path']} names no product. Leave out data.root=each."
        )
    return [data | {"root": root} for root in roots]
