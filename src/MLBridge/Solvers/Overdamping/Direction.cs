using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// One direction of an overdamped bridge. Reversed in time, a bridge is the bridge between the same ends swapped, so
/// the drift and its guide are two of these, each with a clock that runs from its own start.
/// </summary>
/// <param name="Setting">The problem and the options.</param>
/// <param name="Name"><c>drift</c> or <c>guide</c>.</param>
/// <param name="From">Where its paths start.</param>
/// <param name="To">Where they should end.</param>
/// <param name="Context">What its controls are built on.</param>
/// <param name="Field">Its velocity.</param>
/// <param name="Multiplier">Its terminal cost, if it has one.</param>
internal sealed record Direction(
    Setting Setting,
    string Name,
    Marginal From,
    Marginal To,
    ControlContext Context,
    VelocityField Field,
    IMultiplier? Multiplier
)
{
    /// <summary>
    /// A miss at either end keeps this weight, though its phase stands for no time, or nothing would fit it.
    /// </summary>
    private const double WeightAtEnds = 0.03;

    /// <summary>Matching stops this short of the last phase, where a Brownian bridge's velocity is infinite.</summary>
    private const double MatchedPhases = 1.98;

    /// <summary>The steps of the sum that gives the usual squared velocity.</summary>
    private const int QuadratureSteps = 256;

    /// <summary>The Gaussian bridge in this direction.</summary>
    public GaussianFrame Ahead => Context.Ahead;

    /// <summary>The Gaussian bridge in the other direction.</summary>
    public GaussianFrame Behind => Context.Behind;

    public Backend Backend => Setting.Backend;

    public int Dimension => Setting.Units.Dimension;

    /// <summary>σ².</summary>
    public double Variance => Setting.Units.Variance;

    public static (Direction Forward, Direction Backward) Both(Setting setting, Solution solution)
    {
        var drift = (VelocityField)solution.Drift;
        ControlContext context = solution.Context;
        return (
            new Direction(setting, "drift", setting.Initial, setting.Final, context, drift, solution.Multiplier),
            new Direction(
                setting,
                "guide",
                setting.Final,
                setting.Initial,
                context.Reversed(),
                solution.Guide!,
                solution.GuideMultiplier
            )
        );
    }

    /// <summary>Its paths, as the estimators take them.</summary>
    public ControlledDiffusion Diffusion => new(Backend, Setting.Units, Field);

    /// <summary>An estimator of the value gradient under this direction's velocity and multiplier.</summary>
    public IValueTargets Targets(GradientEstimator kind) =>
        kind switch
        {
            GradientEstimator.Weighted => new WeightedTargets(Diffusion, Multiplier!.Apply, To.Summary.Stiffness.Max()),
            _ => new PathwiseTargets(Diffusion, Multiplier!.Apply, controlled: kind == GradientEstimator.Controlled),
        };

    /// <summary>Fits the velocity to tables of phases, positions and targets.</summary>
    public Learner Regression() => new(Name, Backend, Field, RegressionLoss);

    /// <summary>
    /// Fits the velocity to Brownian bridges between the rows of a table of starts and a table of ends.
    /// </summary>
    public Learner Matching() => new(Name, Backend, Field, program => MatchingLoss(program, Field.Velocity));

    /// <summary>
    /// The loss of each of some velocities on one Brownian bridge. Such a bridge heads straight for its end, so the
    /// mean of (end − q)/(1 − t) over the bridges through q is the velocity there.
    /// </summary>
    public Expr MatchingLoss(PathProgram program, params Func<Clock, Expr, Expr>[] velocities)
    {
        Expr start = program.Input(Dimension);
        Expr travel = program.Input(Dimension) - start;
        Expr noise = program.Noise(Dimension);
        Expr uniform = program.Uniform(1);
        Clock clock = Field.Denoising?.Moment(uniform) ?? Clock.AtPhase((MatchedPhases * uniform) - 1);
        Expr spread = Expr.Sqrt(Variance * clock.Time * clock.Remaining);
        Expr position = start + (clock.Time * travel) + (spread * noise);
        Expr target = travel - (spread / clock.Remaining * noise);
        return Expr.Join(
            velocities.Select(velocity => Weighed(clock, velocity(clock, position) - target, weightAtEnds: 0))
        );
    }

    /// <summary>Simulations of this direction's paths, by their number of steps.</summary>
    public Recent<Simulation> Simulations()
    {
        Units units = Setting.Units with { FinestTime = Field.FinestTime };
        return new(steps => new Simulation(Backend, units, Field.Force, steps) { Transition = Field.Transition });
    }

    private Expr RegressionLoss(PathProgram program)
    {
        Clock clock = Clock.AtPhase(program.Input(1));
        Expr position = program.Input(Dimension);
        Expr target = program.Input(Dimension);
        return Weighed(clock, Field.Velocity(clock, position) - target, WeightAtEnds);
    }

    /// <summary>
    /// A miss counts by the time that its phase stands for, as in the cost, and in units of the usual velocity. Where
    /// the unit follows the noise of the targets, all phases count alike.
    /// </summary>
    public Expr Weighed(Clock clock, Expr miss, double weightAtEnds)
    {
        if (Field.Denoising is not null)
        {
            return (miss / Field.LossUnits(clock)).SquaredNorm() / Dimension;
        }

        var grid = TimeGrid.OfPhases(QuadratureSteps);
        Expr scales = Field.Scale(Clock.AtTime(grid.Starts));
        double usualSquare = (grid.Spans * scales * scales).Numbers!.Values.Sum();
        return (1 - (clock.Phase * clock.Phase) + weightAtEnds) / (usualSquare * Dimension) * miss.SquaredNorm();
    }
}
