using MLBridge.Evaluation;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>Scores a bridge against samples that training never saw.</summary>
public sealed partial class Bridge
{
    /// <summary>Compares fresh paths at a time with samples of that time.</summary>
    /// <param name="unseen">The samples, in the problem's coordinates. They may be weighted.</param>
    /// <param name="time">Their time.</param>
    /// <param name="seed">Keys the paths.</param>
    /// <exception cref="InputException">They are no samples of this dimension, or the time is out of range.</exception>
    public SnapshotScore Score(End unseen, double time, int seed = 0)
    {
        ArgumentNullException.ThrowIfNull(unseen);
        Guard.Require(unseen.Points is not null, "a potential", "unseen", "an end that is known by samples");
        unseen.Checked(Problem.Dimension, "unseen");
        double[,] states = Sample(SnapshotScoring.MostRows, time, seed);
        return SnapshotScoring.Score(Problem, states, unseen, time, (ulong)seed);
    }

    /// <summary>
    /// Reads samples for <see cref="Score"/>, as <see cref="ReadStates"/> reads positions. If the table has the
    /// config's column of times, only the rows of the given time are taken; if it has that of weights, they are
    /// weighted.
    /// </summary>
    /// <inheritdoc cref="ReadStates" path="/exception"/>
    public End ReadSnapshot(string path, double time, IReadOnlyList<string>? where = null) =>
        Further(path, id: null, where).Snapshot(time);

    private SnapshotScore[] ScoreLeftOut(int seed) =>
        [.. Problem.LeftOut.Select(snapshot => Score(snapshot.End, snapshot.Time, seed))];
}
