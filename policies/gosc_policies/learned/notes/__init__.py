"""Notes whose content is learned: an autoencoder of a drone's track."""
