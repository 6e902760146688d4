using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Evaluation;

/// <summary>The values from one to another.</summary>
internal readonly record struct Interval(double Low, double High)
{
    public double Length => High - Low;
}

/// <summary>An exact solution at a time and a state. The value's gradient is by each component of the state.</summary>
internal sealed record ExactPoint(double Density, double[] PotentialGradient, double[] ValueGradient);

/// <summary>The solution of a problem by whichever exact solver applies, in the user's units.</summary>
/// <param name="Method">The solver, in a few words.</param>
/// <param name="Cost">The least value of the objective.</param>
/// <param name="At">The solution at a time and a state.</param>
internal sealed record ExactSolution(string Method, double Cost, Func<double, double[], ExactPoint> At)
{
    /// <summary>The draws that show where an end lies.</summary>
    private const int ProfileDraws = 1024;

    /// <summary>The bulk leaves out this share of an end on each side, or this many deviations of a Gaussian.</summary>
    public const double BulkTail = 1e-5;
    private const double BulkDeviations = 4;

    /// <summary>Paths may miss a soft end by their free spread, so its grid has this many of those to spare.</summary>
    private const double SoftSpreads = 5;

    /// <summary>Where each component of the state has its mass at any time; null above one dimension.</summary>
    public Interval[]? Bulk { get; init; }

    /// <summary>The positions that the solver's grid was laid out for, if it has one.</summary>
    public Interval? Grid { get; private init; }

    /// <param name="problem">The problem.</param>
    /// <param name="positions">Positions on a line at which answers are wanted, which a grid has to reach.</param>
    /// <exception cref="InputException">No solver applies, or the one that does fails.</exception>
    public static ExactSolution Of(BridgeProblem problem, double[] positions)
    {
        if (problem.Initial.Potential is null || problem.Final.Potential is null)
        {
            throw None("an end is known only by samples");
        }

        if (problem.Steady != problem)
        {
            return Of(problem.Steady, positions).OnUsersClock(problem.Steady);
        }

        Features special = problem.Features & (Features.Landscape | Features.Surroundings);
        if (special.Names() is [var feature, ..] && !ExactInLandscape.Suits(problem))
        {
            string other =
                problem.Dynamics.HasMomentum ? "inertia"
                : problem.Dimension > 1 ? "more than one dimension"
                : "a soft end";
            throw new InputException($"no exact solver takes {feature} with {other}. Train the problem.");
        }

        var backend = new Backend(new ComputeOptions());
        EndProfile Initial() => Profile(backend, problem, problem.Initial, "initial");
        EndProfile Final() => Profile(backend, problem, problem.Final, "final");
        return problem switch
        {
            { Dynamics.Torus: not null } => OnCircle(backend, problem),
            _ when ExactInLandscape.Suits(problem) => InLandscape(problem, Initial(), Final(), positions)
                ?? throw Unresolved(),
            {
                Dynamics: Overdamped,
                Dimension: 1,
                Objective: EntropyProductionObjective { Regularisation: null or 0 }
            } => LeastDissipation.ByQuantiles(problem, Initial(), Final()),
            { Dynamics: Overdamped, Objective: EntropyProductionObjective objective } =>
                LeastDissipation.ByQuietBridges(problem, objective.Regularisation ?? 0, positions),
            { Dimension: 1, Dynamics: Overdamped dynamics } => OnGrid(problem, dynamics, Initial(), Final(), positions),
            { Final.Penalty: not null } => throw None("the final end is soft"),
            { Dynamics: Overdamped dynamics } => BetweenGaussians(problem, dynamics),
            { Dimension: 1, Dynamics: Underdamped dynamics } => WithInertia(
                backend,
                problem,
                dynamics,
                Initial(),
                Final()
            ),
            _ => throw None("it is underdamped and has more than one dimension"),
        };
    }

    /// <summary>The solution on a line in a landscape or with a force; null if its grids cannot resolve it.</summary>
    public static ExactSolution? InLandscape(
        BridgeProblem problem,
        EndProfile? initial,
        EndProfile? final,
        double[] positions
    )
    {
        double[] edges =
        [
            .. new[] { initial, final }
                .OfType<EndProfile>()
                .SelectMany(end => new[] { end.Grid.Low, end.Grid.High })
                .DefaultIfEmpty(),
        ];
        var exact = new ExactInLandscape(problem, new Interval(edges.Min(), edges.Max()), positions);
        if (!exact.IsResolved)
        {
            return null;
        }

        double[] reached = [exact.Bulk.Low, exact.Bulk.High, .. positions];
        return new ExactSolution("Sinkhorn iteration for a jump process", exact.Objective, (time, state) =>
            exact.At(time, state[0])
        )
        {
            Bulk = [exact.Bulk],
            Grid = problem.Dynamics.Torus is null ? new Interval(reached.Min(), reached.Max()) : null,
        };
    }

    private ExactSolution OnUsersClock(BridgeProblem solved)
    {
        ExactPoint Paced(double time, double[] state)
        {
            ExactPoint point = At(solved.OwnTime(time), state);
            double pace = solved.PaceAt(time);
            return point with { PotentialGradient = Array.ConvertAll(point.PotentialGradient, part => pace * part) };
        }

        return this with
        {
            At = Paced,
        };
    }

    /// <summary>Exploring the problem checks that all its functions have the period.</summary>
    private static ExactSolution OnCircle(Backend backend, BridgeProblem problem)
    {
        StandardProblem.Explore(problem, backend, holdout: 0);
        return InLandscape(problem, initial: null, final: null, positions: []) ?? throw Unresolved();
    }

    private static InputException Unresolved() =>
        new(
            "the exact solver's grid cannot resolve this problem: the noise is too weak, an end too narrow, or a "
                + "point too far out. Leave out far points, or train the problem."
        );

    private static InputException None(string cause) =>
        new(
            $"this problem has no exact solution, as {cause}. There is one for overdamped potentials in one "
                + "dimension, and for quadratic potentials; train any other."
        );

    private static EndProfile Profile(Backend backend, BridgeProblem problem, End end, string key)
    {
        using var scope = TorchSharp.torch.NewDisposeScope();
        double[] draws = EndSamplers
            .For(backend, problem.Dynamics, end, 1, key)
            .Value.Draw(ProfileDraws, 0, 1)
            .ToDoubles();
        return new EndProfile(end, problem.Dynamics.Beta, draws) is { HasPole: false } profile
            ? profile
            : throw new InputException(
                $"the {key} density has a pole, which no grid resolves. Write the density of log(q) instead.",
                key + ".potential"
            );
    }

    private static ExactSolution OnGrid(
        BridgeProblem problem,
        Overdamped dynamics,
        EndProfile initial,
        EndProfile final,
        double[] positions
    )
    {
        double spread = Math.Sqrt(2 * dynamics.Mobility * problem.Horizon / dynamics.Beta);
        double[] reached = [initial.Grid.Low, initial.Grid.High, final.Grid.Low, final.Grid.High, .. positions];
        double softMargin = problem.Final.Penalty is null ? 0 : SoftSpreads * spread;
        double margin = ((reached.Max() - reached.Min()) / 4) + softMargin;
        var bridge = new GridBridge(
            dynamics,
            problem.Horizon,
            initial.LogDensity,
            final.LogDensity,
            reached.Min() - margin,
            reached.Max() + margin,
            problem.Final.Penalty
        );
        if (!bridge.Converged || !bridge.Resolved)
        {
            throw Unresolved();
        }

        ExactPoint At(double time, double[] state)
        {
            double gradient = bridge.PotentialGradient(time, state[0]);
            return new ExactPoint(bridge.Density(time, state[0]), [gradient], [dynamics.Beta / 2 * gradient]);
        }

        double low = Math.Min(initial.Quantile(BulkTail), final.Quantile(BulkTail)) - spread;
        double high = Math.Max(initial.Quantile(1 - BulkTail), final.Quantile(1 - BulkTail)) + spread;
        return new ExactSolution("Caluya-Halder iteration", bridge.Cost, At)
        {
            Bulk = [new Interval(low, high)],
            Grid = new Interval(Math.Min(low, reached.Min()), Math.Max(high, reached.Max())),
        };
    }

    /// <summary>The given one, or that which training would choose; null for the divergence.</summary>
    private static double? Regularisation(BridgeProblem problem, Backend backend) =>
        problem.Objective is EntropyProductionObjective
            ? (
                (EntropyProductionObjective)StandardProblem.Explore(problem, backend, holdout: 0).Units.Objective
            ).Regularisation
            : null;

    private static ExactSolution WithInertia(
        Backend backend,
        BridgeProblem problem,
        Underdamped dynamics,
        EndProfile initial,
        EndProfile final
    )
    {
        if (!initial.IsGaussian || !final.IsGaussian)
        {
            throw None("it is underdamped and an end is not Gaussian");
        }

        var bridge = new UnderdampedGaussianBridge(
            dynamics,
            problem.Horizon,
            (initial.Mean, initial.Variance),
            (final.Mean, final.Variance),
            Regularisation(problem, backend)
        );
        if (!bridge.Converged)
        {
            throw new InputException(
                "the exact solver found no force that reaches the final end in the time given. "
                    + "If that end is out of reach, allow a longer horizon. "
                    + "Over about a hundred oscillations, or with a tiny regularisation, it can miss one that exists."
            );
        }

        ExactPoint At(double time, double[] state)
        {
            GaussianPhase now = bridge.At(time);
            double q = state[0];
            double p = state[1];
            (double byPosition, double byMomentum) = now.ValueGradient(q, p);
            return new ExactPoint(now.Density(q, p), [now.PotentialGradient(q)], [byPosition, byMomentum]);
        }

        const int Looks = 41;
        GaussianPhase[] course = Array.ConvertAll(new UniformGrid(0, problem.Horizon, Looks).Positions(), bridge.At);
        Interval positions = BulkOf([.. course.Select(now => (now.Mean.Q, now.Covariance.QQ))]);
        Interval momenta = BulkOf([.. course.Select(now => (now.Mean.P, now.Covariance.PP))]);
        return new ExactSolution("Gaussian boundary-value problem", bridge.Objective, At)
        {
            Bulk = [positions, momenta],
        };
    }

    private static Interval BulkOf((double Mean, double Variance)[] normals) =>
        new(
            normals.Min(normal => normal.Mean - (BulkDeviations * Math.Sqrt(normal.Variance))),
            normals.Max(normal => normal.Mean + (BulkDeviations * Math.Sqrt(normal.Variance)))
        );

    private static ExactSolution BetweenGaussians(BridgeProblem problem, Overdamped dynamics)
    {
        (Vector<double> from, Matrix<double> initial) = Gaussian(problem, problem.Initial, "initial");
        (Vector<double> to, Matrix<double> final) = Gaussian(problem, problem.Final, "final");
        var bridge = new GaussianBridge(dynamics, problem.Horizon, from, initial, to, final);
        ExactPoint At(double time, double[] state)
        {
            double[,] given = Queries.Single(state);
            Matrix<double> row = CreateMatrix.DenseOfArray(problem.Centre?.Removed(given) ?? given);
            Vector<double> gradient = bridge.PotentialGradient(time, row).Row(0);
            double density = Math.Exp(bridge.LogDensity(time, row)[0] - (problem.Centre?.LogDensityAtZero(time) ?? 0));
            return new ExactPoint(density, [.. gradient], [.. dynamics.Beta / 2 * gradient]);
        }

        return new ExactSolution("Gaussian closed form", bridge.Cost, At);
    }

    /// <summary>The moments of an end whose potential is quadratic.</summary>
    private static (Vector<double> Mean, Matrix<double> Covariance) Gaussian(BridgeProblem problem, End end, string key)
    {
        Expr Energy(Expr position) => problem.Dynamics.Beta * end.Potential!(position);
        GaussianEnd gaussian = GaussianEnd.Everywhere(Energy, problem.Dimension, key)
            ?? throw None("it has more than one dimension and a potential that is not quadratic");
        return (CreateVector.Dense(gaussian.Mean), CreateMatrix.DenseOfArray(gaussian.Covariance));
    }
}
