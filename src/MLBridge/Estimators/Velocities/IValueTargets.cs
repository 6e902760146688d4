using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Paths under the present velocity b, and along them samples of −σ²∇V, which b equals at the optimum.
/// </summary>
/// <param name="Ends">Where the paths end.</param>
/// <param name="Costs">What each path paid.</param>
/// <param name="Tables">Phases, positions and targets, with a row for each sample.</param>
internal sealed record TargetPaths(Tensor Ends, Tensor Costs, Tensor[] Tables);

/// <summary>An estimator of the value gradient along whole paths, to which a velocity can be fitted.</summary>
internal interface IValueTargets
{
    /// <summary>How many paths, which follow each other in the results, are walked from each start.</summary>
    int PathsAStart => 1;

    TargetPaths Walk(Tensor starts, int steps, ulong seed);
}
