# SPDX-License-Identifier: GPL-3.0-or-later
"""Which keys an end sends and listens under, and the Noise handshakes that renew them."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .wire import ID_BYTES, VERSION

Random = Callable[[int], bytes]  # so many random bytes

_PROLOGUE = b"gr-mash two-way %d" % VERSION
_KEY_BYTES = 32
_NO_CONNECTION = bytes(ID_BYTES)


@dataclass(frozen=True)
class Keys:
    """Of one handshake. Those of one `connection` carry on each other's packets."""

    sending: bytes = field(repr=False)
    receiving: bytes = field(repr=False)
    connection: bytes
    made: int  # the slot


class _Noise:
    """One side of Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s."""

    def __init__(self, psk: bytes, is_initiator: bool, random: Random) -> None:
        try:
            from dissononce.cipher.chachapoly import ChaChaPolyCipher
            from dissononce.dh.x25519.x25519 import X25519DH, PrivateKey
            from dissononce.extras.dh.dangerous.dh_nogen import NoGenDH
            from dissononce.hash.blake2s import Blake2sHash
            from dissononce.processing.handshakepatterns.interactive.NN import NNHandshakePattern
            from dissononce.processing.impl.cipherstate import CipherState
            from dissononce.processing.impl.handshakestate import HandshakeState
            from dissononce.processing.impl.symmetricstate import SymmetricState
            from dissononce.processing.modifiers.psk import PSKPatternModifier
        except ImportError as error:
            raise ValueError(
                f"the two-way link needs dissononce, Debian's python3-dissononce: {error}"
            ) from None
        # It makes one key pair, from our source of randomness, and serves one handshake.
        curve = NoGenDH(X25519DH(), PrivateKey(random(_KEY_BYTES)))
        symmetric = SymmetricState(CipherState(ChaChaPolyCipher()), Blake2sHash())
        self._state = HandshakeState(symmetric, curve)
        pattern = PSKPatternModifier(0).modify(NNHandshakePattern())
        self._state.initialize(pattern, is_initiator, _PROLOGUE, psks=(psk,))
        self._ciphers: Any = None

    def write(self, payload: bytes) -> bytes | None:
        """None if the peer's public key is of low order."""
        message = bytearray()
        try:
            self._ciphers = self._state.write_message(payload, message)
        except ValueError:
            return None
        return bytes(message)

    def read(self, message: bytes) -> bytes | None:
        """A connection's id. A message that fails changes nothing."""
        from dissononce.exceptions.decrypt import DecryptFailedException

        trial, payload = copy.deepcopy(self._state), bytearray()
        try:
            ciphers = trial.read_message(message, payload)
        except (DecryptFailedException, ValueError):
            return None
        if len(payload) != ID_BYTES:
            return None
        self._state, self._ciphers = trial, ciphers
        return bytes(payload)

    def split(self) -> tuple[bytes, bytes]:
        """The initiator's key and the responder's: each one's first message, were it zeros."""
        first, second = (each.encrypt_with_ad(b"", bytes(_KEY_BYTES)) for each in self._ciphers)
        return first[:_KEY_BYTES], second[:_KEY_BYTES]


class Keying:
    """What both ends share. Keys are renewed after `renewal` slots, and forgotten after `life`."""

    def __init__(self, psk: bytes, random: Random, renewal: int, life: int) -> None:
        _Noise(psk, True, bytes)  # a missing library is told at once
        self._psk, self._random, self._renewal, self._life = psk, random, renewal, life
        self.sending: Keys | None = None
        self.listening: list[Keys] = []  # the last that were heard, and the newest
        self.message = b""  # goes out in every call and word, until it has done its work
        self.handshakes = 0  # whose keys have been heard
        self._heard: Keys | None = None
        self._last_connection = _NO_CONNECTION
        self._last_read = b""  # of the peer's messages, which come many times each

    def greet(self) -> None:
        """Begins a handshake, if this end does that and none is under way."""

    def tick(self, now: int) -> None:
        if self.listening and now - self.listening[0].made >= self._life:
            oldest = self.listening.pop(0)
            self.sending = None if self.sending is oldest else self.sending
            self._heard = None

    def take(self, message: bytes, now: int) -> bool:
        """Of the peer's handshake. True if it has made new keys."""
        if message in (b"", self._last_read):
            return False
        self._last_read = message
        return self._read(message, now)

    def hear(self, keys: Keys) -> None:
        """A word has opened under them, so the peer has left older ones behind."""
        self.handshakes += keys is not self._heard
        self._heard = keys
        del self.listening[: self.listening.index(keys)]

    def _read(self, message: bytes, now: int) -> bool:
        raise NotImplementedError

    def _add(self, keys: Keys) -> None:
        self.listening = [self._heard, keys] if self._heard else [keys]

    def _send_under(self, keys: Keys) -> None:
        self.sending, self._last_connection, self.message = keys, keys.connection, b""


class Initiator(Keying):
    """End a. An answer fits only its latest greeting, so it sends under the new keys at once."""

    _noise: _Noise | None = None

    def tick(self, now: int) -> None:
        super().tick(now)
        if self.sending and now - self.sending.made >= self._renewal:
            self.greet()

    def greet(self) -> None:
        if not self._noise:
            self._noise = _Noise(self._psk, True, self._random)
            self.message = self._noise.write(self._last_connection) or b""

    def _read(self, message: bytes, now: int) -> bool:
        if not self._noise or not (connection := self._noise.read(message)):
            return False
        keys, self._noise = Keys(*self._noise.split(), connection, now), None
        if connection != self._last_connection:
            self._heard = None
        self._add(keys)
        self._send_under(keys)
        return True


class Responder(Keying):
    """End b. It keeps to its old keys until a word has opened under the new ones."""

    def tick(self, now: int) -> None:
        super().tick(now)
        if not self.listening:
            self.message = self._last_read = b""

    def _read(self, message: bytes, now: int) -> bool:
        noise = _Noise(self._psk, False, self._random)
        if not (connection := noise.read(message)):
            return False
        known = self._last_connection, *(keys.connection for keys in self.listening)
        if connection == _NO_CONNECTION or connection not in known:
            connection = self._random(ID_BYTES)
        if not (answer := noise.write(connection)):
            return False
        self.message = answer
        receiving, sending = noise.split()
        self._add(Keys(sending, receiving, connection, now))
        return True

    def hear(self, keys: Keys) -> None:
        super().hear(keys)
        if keys is not self.sending:
            self._send_under(keys)
