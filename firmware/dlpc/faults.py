"""Why a controller shut down."""

# Not faults:
NONE = "none"
REQUESTED = "requested"
POWER_LOSS = "power_loss"
# Faults, after which the run pin must fall before the controller starts again:
NO_DMD = "no_dmd"
WRONG_DMD = "wrong_dmd"
LINK = "link"
TRAINING = "training"
RAIL_TIMEOUT = "rail_timeout"
RAIL_RANGE = "rail_range"
RAIL_DISCHARGE = "rail_discharge"
RESET_DRIVER = "reset_driver"
OVER_TEMPERATURE = "over_temperature"
PMIC = "pmic"
HOST_LOST = "host_lost"
INTERNAL = "internal"

ORDERLY = (NONE, REQUESTED, POWER_LOSS)
CAUSES = ORDERLY + (
    NO_DMD,
    WRONG_DMD,
    LINK,
    TRAINING,
    RAIL_TIMEOUT,
    RAIL_RANGE,
    RAIL_DISCHARGE,
    RESET_DRIVER,
    OVER_TEMPERATURE,
    PMIC,
    HOST_LOST,
    INTERNAL,
)


class Shutdown(Exception):
    """Ends the step under way. The transition table says what follows."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(detail or cause)
        self.cause = cause
        self.detail = detail
