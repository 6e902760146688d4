using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// How much the cost would scatter over other samples of the same ends. By duality the least cost is E[V₀] − E[V_T]
/// for the value V, and to first order V stays as it is when the ends change. So n independent rows add Var(V)/n.
/// The upward bias of a fit to few rows is of second order, and is not included.
/// </summary>
internal static class DataError
{
    /// <summary>These many paths give the error to a few percent of itself.</summary>
    private const int Paths = 4096;

    /// <summary>Points of the midpoint rule along a line from the mean start. The force at time 0 is smooth.</summary>
    private const int LinePoints = 16;

    /// <summary>
    /// The likelihood takes Euler steps, whose bias is of first order, and so more than a simulation.
    /// </summary>
    private const int StepsPerStep = 4;

    /// <summary>One standard error; null if both ends are potentials.</summary>
    public static double? OfCost(Candidate candidate, ulong seed)
    {
        using var scope = NewDisposeScope();
        EndSamples? initial = candidate.Initial.Samples();
        EndSamples? final = candidate.Final.Samples();
        if (initial is null && final is null)
        {
            return null;
        }

        Tensor starts = candidate.Initial.Draw(
            candidate.Affordable(Paths, StepsPerStep * candidate.Steps),
            Seeds.Derive(seed, "starts")
        );
        ValueVariances variances = candidate switch
        {
            { Units.Dynamics.HasMomentum: true } => ByMultiplier(candidate, candidate.Multiplier!, starts, seed),
            { Solution.Drift: LandscapeField field } => ByValue(candidate, field, starts, seed),
            _ => ByGirsanov(candidate, starts, seed),
        };
        double ofInitial = initial?.VarianceOfMean(starts, variances.Initial) ?? 0;
        double ofFinal = final?.VarianceOfMean(variances.Ends, variances.Final) ?? 0;
        return Math.Sqrt(ofInitial + ofFinal);
    }

    /// <summary>
    /// Without inertia ∇V is half the force, which gives V₀ along a line. By Itô's formula V then falls along a path by
    /// the path's log likelihood against free diffusion, which gives V_T with no need of a force between clusters.
    /// </summary>
    private static ValueVariances ByGirsanov(Candidate candidate, Tensor starts, ulong seed)
    {
        Tensor atStart = InitialValue(candidate, Expr.Vector(starts.mean([0]).ToDoubles())).Map(starts);
        Tensor[] walked = LogLikelihood(candidate).Run([starts], Seeds.Derive(seed, "paths"));
        double[] first = atStart.ToDoubles();
        double[] last = (atStart - walked[0]).ToDoubles();
        return new ValueVariances(Products(first, first), Products(last, last), Ends: walked[1]);
    }

    /// <summary>A control that is held as its value function gives it at both ends.</summary>
    private static ValueVariances ByValue(Candidate candidate, LandscapeField field, Tensor starts, ulong seed)
    {
        Tensor ends = candidate.Final.Draw(Paths, Seeds.Derive(seed, "ends"));
        double[] Values(double time, Tensor positions) =>
            candidate
                .Backend.Compile(args => field.Value(time, args[0]), candidate.Units.Dimension)
                .Map(positions)
                .ToDoubles();
        double[] first = Values(0, starts);
        double[] last = Values(1, ends);
        return new ValueVariances(Products(first, first), Products(last, last), ends);
    }

    /// <summary>V₀ of a position, less its value at a centre.</summary>
    private static Walker InitialValue(Candidate candidate, Expr centre)
    {
        var line = new PathProgram(LinePoints);
        Expr offset = line.Fixed(line.Input(centre.Width) - centre);
        Expr along = (TimeGrid.StepNumbers(LinePoints) + 0.5) / LinePoints;
        PathState value = line.State(0);
        value.Next = value.Value + (candidate.Force(0, centre + (along * offset)).Dot(offset) / (2 * LinePoints));
        line.Output(value.Value);
        return candidate.Backend.Compile(line);
    }

    /// <summary>The log likelihood of the path from a position, against motion under no F, and its end.</summary>
    private static Walker LogLikelihood(Candidate candidate)
    {
        var grid = TimeGrid.Toward(candidate.Units, StepsPerStep * candidate.Steps);
        var program = new PathProgram(grid.Steps);
        PathState position = program.State(program.Input(candidate.Units.Dimension));
        PathState log = program.State(0);
        Expr noise = program.Noise(candidate.Units.Dimension);
        Motion motion = candidate.Units.MotionAt(grid.Starts);
        Expr force = candidate.Force(grid.Starts, position.Value);
        Expr shift = -Expr.Sqrt(2 * motion.DivergenceRates * grid.Spans) * force;
        position.Next = motion.Step([position.Value], force, grid.Spans, noise)[0];
        log.Next = log.Value + shift.Dot(noise + (shift / 2));
        program.Output(log.Value);
        program.Output(position.Value);
        return candidate.Backend.Compile(program);
    }

    /// <summary>
    /// With inertia V_T is the multiplier, and V₀ is the mean of it and the cost. The samples fix only the position,
    /// and two draws of all else at one position have the variance of that mean as their covariance.
    /// </summary>
    private static ValueVariances ByMultiplier(
        Candidate candidate,
        Func<Expr, Expr> multiplier,
        Tensor starts,
        ulong seed
    )
    {
        Walker lambda = candidate.Backend.Compile(args => multiplier(args[0]), candidate.Units.StateWidth);
        var simulation = new Simulation(candidate.Backend, candidate.Units, candidate.Force, candidate.Steps);
        double[] Payoffs(string purpose)
        {
            (Tensor states, Tensor costs) = simulation.Run(starts, Seeds.Derive(seed, purpose));
            return (costs + lambda.Map(states)).ToDoubles();
        }

        Tensor ends = candidate.Final.Draw(Paths, Seeds.Derive(seed, "ends"));
        double[] Multipliers(string purpose) =>
            lambda.Map(candidate.WithThermalMomenta(ends, Seeds.Derive(seed, purpose))).ToDoubles();
        return new ValueVariances(
            Products(Payoffs("first paths"), Payoffs("second paths")),
            Products(Multipliers("first momenta"), Multipliers("second momenta")),
            ends
        );
    }

    /// <summary>Terms whose mean is the covariance of two series.</summary>
    private static double[] Products(double[] first, double[] second)
    {
        double firstMean = first.Average();
        double secondMean = second.Average();
        return [.. first.Zip(second, (one, other) => (one - firstMean) * (other - secondMean))];
    }

    /// <summary>The squared deviation of V at each start, and at each of some final positions.</summary>
    private sealed record ValueVariances(double[] Initial, double[] Final, Tensor Ends);
}
