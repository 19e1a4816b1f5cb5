"""FF1 (NIST SP 800-38G) on AES: a cipher whose output has as many digits as its input.

AES alone needs 128 bits, which is 26 characters: too many to type at a till.
"""

from collections.abc import Callable

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

_ROUNDS = range(10)
_BLOCK = 16


class FF1:
    """Permutes the numbers below `radix ** digits`, which must fit in 128 bits."""

    def __init__(self, key: bytes, *, radix: int, digits: int) -> None:
        self._aes = Cipher(algorithms.AES(key), modes.ECB())
        left = digits // 2
        self._sizes = (radix**left, radix ** (digits - left))
        self._half_bytes = ((self._sizes[1] - 1).bit_length() + 7) // 8
        self._header = bytes([1, 2, 1, *radix.to_bytes(3), 10, left, *digits.to_bytes(4)])

    def encrypt(self, value: int, tweak: bytes) -> int:
        """Encipher a number into another of the same range. Each tweak gives a different cipher."""
        scramble, sizes = self._round_function(tweak), self._sizes
        a, b = divmod(value, sizes[1])
        for round_ in _ROUNDS:
            a, b = b, (a + scramble(round_, b)) % sizes[round_ % 2]
        return a * sizes[1] + b

    def decrypt(self, value: int, tweak: bytes) -> int:
        """Recover the number that `encrypt` turned into `value` under the same tweak."""
        scramble, sizes = self._round_function(tweak), self._sizes
        a, b = divmod(value, sizes[1])
        for round_ in reversed(_ROUNDS):
            a, b = (b - scramble(round_, a)) % sizes[round_ % 2], a
        return a * sizes[1] + b

    def _round_function(self, tweak: bytes) -> Callable[[int, int], int]:
        """Make FF1's round function for a tweak: from a round's number and one half, to a number.

        It is the standard's CBC-MAC, with the part that every round shares worked out once.
        """
        aes = self._aes.encryptor().update
        half_bytes = self._half_bytes
        padding = bytes(-(len(tweak) + 1 + half_bytes) % _BLOCK)
        shared = self._header + len(tweak).to_bytes(4) + tweak + padding + bytes(1 + half_bytes)
        state = int.from_bytes(shared[:_BLOCK])
        for start in range(_BLOCK, len(shared), _BLOCK):
            block = int.from_bytes(shared[start : start + _BLOCK])
            state = int.from_bytes(aes(state.to_bytes(_BLOCK))) ^ block
        kept_bytes = 4 * ((half_bytes + 3) // 4) + 4

        def scramble(round_: int, half: int) -> int:
            block = state ^ (round_ << 8 * half_bytes) ^ half
            return int.from_bytes(aes(block.to_bytes(_BLOCK))[:kept_bytes])

        return scramble
