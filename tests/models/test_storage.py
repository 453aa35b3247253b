import json
import shutil

import pytest

from hypo_torch import HypoError
from hypo_torch.models.storage import load_model


def edit(change):
    def damage(folder):
        description = json.loads((folder / "model.json").read_text())
        change(description)
        (folder / "model.json").write_text(json.dumps(description))

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (edit(lambda d: d.update(format_version=99)), "format version 99.*\nUpgrade"),
        (edit(lambda d: d.pop("threshold")), "damaged: model.json lacks 'threshold'"),
        (edit(lambda d: d["settings"]["model"].update(name="os.system")), "'os.system' is not known"),
        (edit(lambda d: d["settings"]["task"].update(_target_="os.system")), "_target_ is not a setting"),
        (lambda folder: (folder / "model.json").write_text("{"), "damaged"),
        (lambda folder: (folder / "weights.safetensors").write_bytes(b"0"), "does not match its checksum"),
        (lambda folder: (folder / "weights.safetensors").unlink(), "damaged.*weights.safetensors"),
        (lambda folder: (folder / "model.json").unlink(), "no model there"),
    ],
)
def test_a_damaged_or_newer_model_is_refused_with_the_cause(trained, tmp_path, damage, message):
    folder = shutil.copytree(trained / "model", tmp_path / "copy")
    load_model(folder)
    damage(folder)
    with pytest.raises(HypoError, match=message):
        load_model(folder)
