using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Compares a bridge's paths, and the snapshot nearest in time, with samples that training never saw.
/// </summary>
internal static class SnapshotScoring
{
    /// <summary>The most rows on each side. The work grows as their square, and is about a second for these.</summary>
    public const int MostRows = 5000;

    /// <summary>Two gaps in time that differ by less than this share of the horizon differ by rounding.</summary>
    private const double SameGap = 1e-9;

    /// <param name="problem">The problem.</param>
    /// <param name="states">The states of paths at the time, in the user's units.</param>
    /// <param name="unseen">The samples.</param>
    /// <param name="time">Their time.</param>
    /// <param name="seed">Chooses among the rows, if there are too many.</param>
    public static SnapshotScore Score(BridgeProblem problem, double[,] states, End unseen, double time, ulong seed)
    {
        using var scope = NewDisposeScope();
        (Tensor wanted, Tensor wantedShares) = Rows(problem, unseen, Seeds.Derive(seed, "unseen"));
        SnapshotScore Of(double when, (Tensor Rows, Tensor Shares) given)
        {
            (double value, double error) = WeightedEnergyDistance.Between(
                given.Rows,
                given.Shares,
                wanted,
                wantedShares
            );
            return new SnapshotScore(when, value, error);
        }

        (double Time, End End)[] ends =
        [
            (problem.Start, problem.Initial),
            .. problem.Via,
            (problem.Finish, problem.Final),
        ];
        (double Time, End End)[] sampled = Array.FindAll(ends, end => end.End.Points is not null);
        double leastGap = sampled.Select(end => Math.Abs(end.Time - time)).DefaultIfEmpty().Min();
        SnapshotScore? nearest = sampled
            .Where(end => Math.Abs(end.Time - time) <= leastGap + (SameGap * problem.Horizon))
            .Select(end => Of(end.Time, Rows(problem, end.End, Seeds.Derive(seed, "nearest"))))
            .MinBy(score => score.Distance);

        Tensor reached = problem.ForDistances(states);
        Tensor equalShares = full([reached.shape[0]], 1.0 / reached.shape[0], float64);
        return Of(time, (reached, equalShares)) with { Nearest = nearest };
    }

    /// <summary>An end's rows, or a random choice of them, with weights that add up to 1.</summary>
    private static (Tensor Rows, Tensor Shares) Rows(BridgeProblem problem, End end, ulong seed)
    {
        IEnumerable<int> shuffled = Seeds.Permutation(seed, end.Points!.GetLength(0)).Select(row => (int)row);
        int[] chosen = [.. shuffled.Where(row => end.ShareOf(row) > 0).Take(MostRows)];
        double[,] rows = Matrices.Rows(end.Points, chosen);
        Tensor shares = Array.ConvertAll(chosen, end.ShareOf).ToTensor();
        return (problem.ForDistances(problem.Centre?.Removed(rows) ?? rows), shares / shares.sum());
    }
}
