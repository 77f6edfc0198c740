"""Forward contracts settled against wind and a battery (Rao et al., Chowdhury et al.)."""
