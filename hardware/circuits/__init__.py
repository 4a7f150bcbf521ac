"""What the front ends' designs share: schematics, netlists, ngspice and the parts' stress."""
