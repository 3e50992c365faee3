"""The radio: messages, the fading uplink, the edge server and its broadcast."""
