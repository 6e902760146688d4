using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Sampling;
using TorchSharp;

namespace MLBridge.Training.Overdamping;

/// <summary>
/// One direction of an overdamped bridge. Reversed in time, a bridge is the bridge between the same ends swapped, so the
/// drift and its guide are two of these, each with a clock that runs from its own start.
/// </summary>
internal sealed class Direction
{
    private Direction(Setting setting, string name, Boundary from, Boundary to, GaussianFrame ahead, GaussianFrame behind, VelocityField? field)
    {
        (Setting, Name, From, To, Ahead, Behind) = (setting, name, from, to, ahead, behind);
        Field = field ?? new BridgeNetwork(from.Shape, to.Shape, ahead, behind, setting.Options.Network.Plain ? [32, 32] : setting.Options.Network.Hidden!, setting.Like, setting.Backend.Seed(name));
    }

    public Setting Setting { get; }

    /// <summary><c>drift</c> or <c>guide</c>.</summary>
    public string Name { get; }

    public Boundary From { get; }

    public Boundary To { get; }

    /// <summary>The Gaussian bridge in this direction.</summary>
    public GaussianFrame Ahead { get; }

    /// <summary>The Gaussian bridge in the other direction.</summary>
    public GaussianFrame Behind { get; }

    public VelocityField Field { get; }

    public Backend Backend => Setting.Backend;

    public int Dimension => Setting.Units.Dimension;

    public double Variance => Ahead.Variance;

    public static (Direction Forward, Direction Backward) Both(Setting setting)
    {
        double variance = setting.Units.Variance;
        int d = setting.Units.Dimension;
        var ahead = new GaussianFrame(setting.Initial.Shape, setting.Final.Shape, variance, setting.Like);
        var behind = new GaussianFrame(setting.Final.Shape, setting.Initial.Shape, variance, setting.Like);
        NetworkOptions network = setting.Options.Network;
        VelocityField? plain = network.Module is { } own ? new PlainNetwork(own.to(setting.Backend.Device, setting.Backend.Type), variance)
            : network.Plain ? new PlainNetwork(new Perceptron([1 + d, .. network.Hidden!, d], setting.Like, setting.Backend.Seed("drift"), silent: false), variance)
            : null;
        return (
            new Direction(setting, "drift", setting.Initial, setting.Final, ahead, behind, plain),
            new Direction(setting, "guide", setting.Final, setting.Initial, behind, ahead, null));
    }

    /// <summary>The optimal velocity at the end, −σ²∇λ.</summary>
    public Expr LastVelocity(Func<Expr, Expr> multiplier, Expr position) => -Variance * Expr.FiniteOr(Calculus.Gradient(multiplier, position), 0);

    public IValueTargets Targets(GradientEstimator kind, Func<Expr, Expr> multiplier) => kind switch
    {
        GradientEstimator.Weighted => new WeightedTargets(this, multiplier),
        GradientEstimator.Bel => new BelTargets(this, multiplier),
        _ => new PathwiseTargets(this, multiplier, controlled: kind == GradientEstimator.Controlled),
    };

    /// <summary>Fits the velocity to tables of phases, positions and targets.</summary>
    public Learner Regression() => new(Name, Backend, Field, program =>
    {
        Clock clock = Clock.AtPhase(program.Input(1));
        Expr position = program.Input(Dimension);
        return Weighed(clock, Field.Velocity(clock, position) - program.Input(Dimension));
    });

    /// <summary>Fits the velocity to Brownian bridges between the rows of a table of starts and a table of ends.</summary>
    public Learner Matching(string name) => new(name, Backend, Field, program => MatchingLoss(program, Field.Velocity));

    /// <summary>A Brownian bridge heads straight for its end, so the mean of (end − q)/(1 − t) over bridges through q is the velocity.</summary>
    public Expr MatchingLoss(PathProgram program, params Func<Clock, Expr, Expr>[] velocities)
    {
        Expr start = program.Input(Dimension), travel = program.Input(Dimension) - start, noise = program.Noise(Dimension);
        Clock clock = Clock.AtPhase((1.98 * program.Uniform(1)) - 1);
        Expr spread = Expr.Sqrt(Variance * clock.Time * clock.Remaining), position = start + (clock.Time * travel) + (spread * noise);
        Expr target = travel - (spread / clock.Remaining * noise);
        return Expr.Join(velocities.Select(velocity => Weighed(clock, velocity(clock, position) - target, floor: 0)));
    }

    /// <summary>The ends [paths, dimension] of paths from the given starts.</summary>
    public Recent<Simulation> Simulations() => new(steps => new Simulation(Backend, Setting.Units, Field.Force, steps));

    /// <summary>A miss counts by the time that its phase stands for, as it does in the cost, and in units of the usual velocity.</summary>
    private Expr Weighed(Clock clock, Expr miss, double floor = 0.03)
    {
        Clock begin = Clock.OfSteps(256), end = Clock.OfSteps(256, 1);
        double usual = (begin.Until(end) * Field.Scale(begin) * Field.Scale(begin)).Numbers!.Values.Sum();
        return (1 - (clock.Phase * clock.Phase) + floor) / (usual * Dimension) * miss.SquaredNorm();
    }
}
