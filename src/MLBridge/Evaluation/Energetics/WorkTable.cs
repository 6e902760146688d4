using MLBridge.Estimators;
using MLBridge.Platform;

namespace MLBridge.Evaluation;

/// <summary>Single paths with their work and heat.</summary>
internal static class WorkTable
{
    /// <summary>The columns that follow those of the state.</summary>
    public static readonly string[] Columns = ["work", "heat"];

    /// <summary>For each new path, its last state, its work and its heat, in the user's units.</summary>
    /// <exception cref="InputException">Some path's work is not finite.</exception>
    public static double[][] Rows(Driving driving, int count, ulong seed)
    {
        int refinement = WorkPaths.RefinementFor(driving, Seeds.Derive(seed, "pilot"));
        WorkPaths paths = WorkPaths.Walk(driving, count, refinement, seed);
        if (!double.IsFinite(paths.Fine.Heat.Sum()))
        {
            throw WorkPaths.RunAway();
        }

        if (!double.IsFinite(paths.Fine.Work.Sum()))
        {
            throw new InputException(
                "some paths end where the final potential is not finite, so their work is not. Soften its walls."
            );
        }

        double beta = driving.Units.Dynamics.Beta;
        double[,] ends = driving.Units.ToUserWrapped(paths.Fine.Ends);
        double[] Row(int path) =>
            [.. Queries.Row(ends, path), paths.Fine.Work[path] / beta, paths.Fine.Heat[path] / beta];
        return [.. Enumerable.Range(0, count).Select(Row)];
    }
}
