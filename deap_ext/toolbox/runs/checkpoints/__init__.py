"""What a checkpoint holds of a run over a toolbox."""
