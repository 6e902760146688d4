using MLBridge.Problems;

namespace MLBridge;

/// <summary>What a problem keeps of the tables that it was read from. Training uses none of it.</summary>
public sealed partial class BridgeProblem
{
    /// <summary>Snapshots that training never sees, and that the report scores.</summary>
    internal IReadOnlyList<(double Time, End End)> LeftOut { get; private set; } = [];

    /// <summary>How its samples were read; empty if they came from code, or if there are none.</summary>
    internal SampleLayout Layout =>
        Ends.Select(end => end.End.Layout).FirstOrDefault(layout => layout is not null) ?? new();

    /// <summary>This problem, with those of some unseen snapshots that lie between its ends.</summary>
    internal BridgeProblem Leaving(IEnumerable<(double Time, End End)> unseen)
    {
        BridgeProblem copy = With(Start, Via);
        copy.LeftOut = [.. unseen.Where(snapshot => snapshot.Time > Start && snapshot.Time < Finish)];
        return copy;
    }
}
