"""Where runs are solved. Each kind of cluster is an `execution.cluster.Cluster`."""
