from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.records.download.checksums import Checksums

paths = st.lists(st.sampled_from(["a", "b.dat", "c d"]), min_size=1, max_size=3).map("/".join)
digests = st.binary(min_size=32, max_size=32).map(bytes.hex)


@given(
    st.dictionaries(paths, digests),
    st.sampled_from([" ", "  ", " *", "  ./"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_each_digest_is_found_in_any_order_and_spelling(tmp_path_factory, listed, gap, end):
    path = tmp_path_factory.mktemp("sums") / "SHA256SUMS.txt"
    path.write_bytes(
        end.join(["# noise", *(digest + gap + name for name, digest in listed.items())]).encode()
    )
    checksums = Checksums(path)
    assert {name: checksums.of(name) for name in sorted(listed)} == listed
    assert checksums.of("a/unlisted") is None
