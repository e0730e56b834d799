// A site in front of a real Slurm, among that cluster's own users and operators.
// Slurm is slow to start, so these run as one file and share it.
import "./slurm/cluster.js";
import "./slurm/reservations.js";
import "./slurm/jobs.js";
import "./slurm/failures.js";
