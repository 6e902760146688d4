using MLBridge.Estimators;
using MLBridge.Problems;

namespace MLBridge.Solvers;

/// <summary>
/// What the overdamped solvers share that take any reference, state cost, periods and mobilities.
/// </summary>
internal abstract class LandscapeDefinition : SolverDefinition
{
    /// <summary>As for any bridge that is judged by samples of its paths.</summary>
    protected const double Tolerance = 0.005;

    public override bool Takes(BridgeProblem problem) =>
        problem is { Dynamics: Overdamped or AxialOverdamped, Centre: null };

    public override bool Minimises(Objective objective) => objective is DivergenceObjective or LandscapeObjective;

    public override TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.KolmogorovSmirnov;

    /// <exception cref="InputException">The final end is soft, or an option belongs to another solver.</exception>
    protected void RefuseForeignOptions(Setting setting)
    {
        Refuse(
            setting.Problem.Final.Penalty is not null,
            "final.penalty",
            "only underdamped problems take a soft end, as overdamped motion can reach any end. Remove the penalty."
        );
        string? key = setting.Options switch
        {
            { Network.Plain: true } => "training.network.plain",
            { Network.Module: not null } => "training.network",
            { Multiplier: var multiplier } when multiplier != new MultiplierOptions() => "training.multiplier",
            { Gradient: not GradientEstimator.Auto } => "training.gradient",
            { Density: not DensityEstimator.Auto } => "training.density",
            _ => null,
        };
        Refuse(key is not null, key!, $"'{key}' does not go with the solver {Name}. Remove it.");
    }
}
