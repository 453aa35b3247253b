"""Why a record has no MAP, and the setting that would give it one."""

from hypo_torch.records.channels.choice import listing
from hypo_torch.records.channels.meaning import meaning_of
from hypo_torch.records.record import Record


def no_pressure_reason(record: Record) -> str | None:
    """The reason for a record with no channel that could give a MAP; None if it has one."""
    if _lines(record):
        return None
    if record.numerics:
        remedy = (
            "Name the channel with data.channels.map=NAME, or allow cuff pressure with data.allow_cuff=true."
        )
    elif record.waveforms:
        remedy = "If one of these is arterial pressure in mmHg, name it with data.channels.abp=NAME."
    else:
        return "no arterial pressure: only beat annotations are read.\nUse a record with pressure signals."
    return f"no arterial pressure among {listing(record.channel_names)}.\n{remedy}"


def no_map_reason(record: Record) -> str:
    """The reason for a record that was read and gave no MAP."""
    return no_pressure_reason(record) or (
        f"its arterial pressure holds no usable value in {listing(_lines(record))}; "
        f"it has {listing(record.channel_names)}.\n"
        "Name another channel with data.channels.map=NAME or data.channels.abp=NAME, "
        "or allow cuff pressure with data.allow_cuff=true."
    )


def may_hold_pressure(record: Record) -> bool:
    """False where every channel is plainly something else, as in a record of the ECG alone."""
    meanings = map(meaning_of, record.channel_names)
    return not record.annotations and any(own.site or not own.quantity for own in meanings)


def _lines(record: Record) -> list[str]:
    waves = [own.name for own in record.waveforms.channels if own.kind == "abp"] if record.waveforms else []
    channels = record.numerics.channels if record.numerics else {}
    return waves + ([channels["map"]] if "map" in channels else [])
