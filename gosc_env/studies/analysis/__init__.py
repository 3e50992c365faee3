"""From stored missions to tables of figures."""
