"""Watching missions: side-by-side animations, the packet log and its timeline."""

from gosc_env.viz.log import packet_log
from gosc_env.viz.replay import Replay, watch
from gosc_env.viz.timeline_plot import timeline

__all__ = ["Replay", "packet_log", "timeline", "watch"]
