"""Why the archive says no. Bad input is a ScenarioError instead, which names its key."""


class Refusal(Exception):
    status = 400


class NotLoggedIn(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class TooOften(Refusal):
    status = 429
