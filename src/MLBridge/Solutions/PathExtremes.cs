using static TorchSharp.torch;

namespace MLBridge.Solutions;

/// <summary>Finds how far paths go. The ends alone would not do: on the way, a bridge can be far wider.</summary>
internal static class PathExtremes
{
    /// <summary>The intervals between looks at the paths.</summary>
    private const int Intervals = 16;

    /// <summary>A row of the least and one of the greatest positions on some paths, in the user's units.</summary>
    public static double[,] Of(Solution solution, int paths)
    {
        using var scope = NewDisposeScope();
        double[] looks = [.. Enumerable.Range(0, Intervals + 1).Select(n => (double)n / Intervals)];
        Tensor states = solution.Simulation().Follow(solution.Initial.Draw(paths, 1), looks, 2);
        Tensor positions = states.narrow(2, 0, solution.Units.Dimension);
        return solution.Units.ToUser(stack([positions.amin([0, 1]), positions.amax([0, 1])]));
    }
}
