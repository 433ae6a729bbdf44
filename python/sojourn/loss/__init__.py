"""Loss systems: Erlang's formulas, limits on service time, and a group with an overflow."""

from sojourn._formulas.erlang import erlang_b, erlang_c, erlangs_for, servers_for

__all__ = ["erlang_b", "erlang_c", "erlangs_for", "servers_for"]
