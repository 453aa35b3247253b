"""What the item numbers of MIMIC's chartevents and of HiRID stand for."""

from hypo_torch.records.channels.meaning import plain

#: Only these, of MetaVision, are too large to be another database's numbers.
_MIMIC_IV = {
    "HR": [220045],
    "ABP sys": [220050],
    "ABP dia": [220051],
    "ABP mean": [220052],
    "ART sys": [225309],
    "ART dia": [225310],
    "ART mean": [225312],
    "NBP sys": [220179],
    "NBP dia": [220180],
    "NBP mean": [220181],
    "Resp": [220210],
    "SpO2": [220277],
}
_CAREVUE = {
    "HR": [211],
    "ABP sys": [51],
    "ABP dia": [8368],
    "ABP mean": [52],
    "ART sys": [6701],
    "ART dia": [8555],
    "ART mean": [6702],
    "NBP sys": [455],
    "NBP dia": [8441],
    "NBP mean": [456],
    "Resp": [618],
    "SpO2": [646],
}
_HIRID = {
    "HR": [200],
    "ABP sys": [100],
    "ABP dia": [120],
    "ABP mean": [110],
    "NBP sys": [600],
    "NBP dia": [620],
    "NBP mean": [610],
    "Resp": [300],
    "SpO2": [4000, 8280],
}


def known_items(name_column: str, columns: list[str]) -> dict[str, str]:
    """A name for each number, if the table's columns show whose numbers they are."""
    own, others = plain(name_column), set(map(plain, columns))
    lists = [_MIMIC_IV] if own in ("itemid", "code") else []
    if own == "itemid" and "charttime" in others:
        lists.append(_CAREVUE)
    if own == "variableid" and "patientid" in others:
        lists.append(_HIRID)
    return {str(number): name for items in lists for name, numbers in items.items() for number in numbers}
