"""The contents of server.toml, with their defaults."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

SETTINGS_FORMAT = 1
DEFAULT_GROUP = "default"

Positive = Annotated[float, Meta(gt=0)]
Count = Annotated[int, Meta(ge=1)]
Port = Annotated[int, Meta(ge=1, le=65535)]


class _Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class MembershipSettings(_Section, frozen=True):
    leave_at_once_m: Positive = 100.0
    leave_margin_m: Positive = 25.0
    leave_after_s: Positive = 10.0
    stale_after_s: Positive = 300.0
    leave_timeout_s: Positive = 2.0
    """How long a leave request may go unanswered."""
    reconnect_grace_s: Positive = 60.0
    """How long someone whose connection broke keeps their place."""


class PreconfiguredGroup(_Section, frozen=True):
    """Lends its settings to ad hoc groups, and never carries traffic (TS 23.379 10.19.1)."""

    hang_time_s: Positive = 30.0
    max_call_s: Positive = 3600.0
    max_burst_s: Annotated[float, Meta(ge=1, le=600)] = 60.0
    participant_limit: Count = 2500
    queueing: bool = True
    answer: Literal["automatic", "manual"] = "automatic"
    answer_timeout_s: Positive = 30.0
    acknowledge_timeout_s: Positive = 5.0
    history: bool = True
    """Whether a newcomer gets earlier messages."""
    catch_up_s: Annotated[float, Meta(ge=0, le=86_400)] = 300.0
    """How long speech is kept for those who missed it, and for replay."""
    record: bool = False
    encrypted: bool = False
    """Whether groups must be encrypted end to end."""


class AliasSettings(_Section, frozen=True):
    max_holders: Count = 1


class Limits(_Section, frozen=True):
    file_mb: Positive = 100.0
    files_mb: Positive = 20_000.0
    user_files_mb: Positive = 5000.0
    label_mb: Positive = 8.0
    labels_mb: Positive = 20.0
    message_mb: Positive = 8.0
    """One signalling message from a signed-in user."""
    requests_per_s: Positive = 200.0
    unsigned_connections: Count = 2000
    groups_per_user: Count = 200


class Retention(_Section, frozen=True):
    timeline_days: Positive = 90.0
    messages_days: Positive = 30.0
    """Messages and files, counted from the end of their group."""
    recordings_days: Positive = 30.0
    recordings_mb: Positive = 2000.0


class Tls(_Section, frozen=True):
    """The operator's own certificate for browsers, as paths from the server's folder."""

    certificate: str | None = None
    key: str | None = None
    own_authority: bool = False
    """In place of those, the server issues one from an authority that phones install."""


class Acme(_Section, frozen=True):
    directory: str = ""
    """The authority's address. Empty means that none is asked."""
    agree_to_terms: bool = False
    email: str = ""
    profile: str = ""
    http_port: Port = 80
    dns_command: tuple[str, ...] = ()
    """With it, the host is proved through DNS instead of `http_port`."""
    ca_file: str = ""
    """Vouches for the directory, in place of the public authorities."""


class Phone(_Section, frozen=True):
    enabled: bool = True
    voice_port: Annotated[int, Meta(ge=0, le=65535)] = 0
    """With 0 the system chooses, from the range that earlier releases had firewalls open."""
    ice_servers: tuple[str, ...] = ()
    link_lifetime_s: Positive = 600.0


class Push(_Section, frozen=True):
    enabled: bool = False
    contact: str = ""
    """A mailto: or https: address at which a push service can reach the administrator."""
    services: tuple[str, ...] = (
        "fcm.googleapis.com",
        "*.push.apple.com",
        "*.push.services.mozilla.com",
        "*.notify.windows.com",
    )
    position_age_s: Positive = 3600.0
    """For this long, a phone that is away is taken to be where it last was."""
    ca_file: str = ""


class Settings(_Section, frozen=True):
    system: str
    format: int = SETTINGS_FORMAT
    organisation: str = ""
    """Of users who have no other. Empty means the system's name."""
    host: str = "127.0.0.1"
    """The address written into profiles, links and the partner card."""
    listen: str = "127.0.0.1"
    port: Port = 7400
    policy: dict[str, Any] | None = None
    """Criteria that everyone brought into any group must also meet."""
    emergency_label: str = "Emergency"
    membership: MembershipSettings = MembershipSettings()
    groups: dict[str, PreconfiguredGroup] = field(default_factory=dict)
    """By name. "default" serves requests that name none."""
    aliases: dict[str, AliasSettings] = field(default_factory=dict)
    """By pattern. An alias that matches none may have any number of holders."""
    limits: Limits = Limits()
    retention: Retention = Retention()
    tls: Tls = Tls()
    acme: Acme = Acme()
    phone: Phone = Phone()
    push: Push = Push()
