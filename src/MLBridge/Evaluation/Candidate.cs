using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>An end as evaluation sees it, in standard units.</summary>
/// <param name="Draw">Gives a number of positions, for a seed.</param>
/// <param name="Samples">Gives its rows; null for a potential.</param>
internal sealed record EndView(Func<int, ulong, Tensor> Draw, Func<EndSamples?> Samples)
{
    /// <summary>Minus the logarithm of the normalised density; null for samples.</summary>
    public Func<Expr, Expr>? Energy { get; init; }

    /// <summary>log ∫exp(−βU) over standard positions; null for samples.</summary>
    public double? LogNormaliser { get; init; }

    /// <summary>The standard error of that constant, which <see cref="Energy"/> includes.</summary>
    public double EnergyError { get; init; }

    /// <summary>Gives <see cref="Marginal.NonGaussianDirections"/>.</summary>
    public Func<Tensor?> NonGaussianDirections { get; init; } = () => null;

    /// <summary>Gives <see cref="Marginal.Caveat"/>.</summary>
    public Func<EndCaveat> Caveat { get; init; } = () => EndCaveat.None;

    public static EndView Of(Marginal end) =>
        new((count, seed) => end.Draw(count, seed), () => end.Samples)
        {
            Energy = end.Energy,
            LogNormaliser = end.Energy is null ? null : end.Summary.LogNormaliser,
            EnergyError = end.Summary.LogNormaliserError,
            Caveat = () => end.Caveat,
            NonGaussianDirections = () => end.NonGaussianDirections,
        };
}

/// <summary>A candidate solution: a force to be judged, with the problem that it is meant to solve.</summary>
/// <param name="Problem">The problem.</param>
/// <param name="Units">The standard units of the force and the ends.</param>
/// <param name="Backend">Where to compute.</param>
/// <param name="Force">∇U.</param>
/// <param name="Initial">The initial end.</param>
/// <param name="Final">The final end.</param>
/// <param name="Steps">Time steps that are enough to follow it, and more than it was trained with.</param>
/// <param name="Weights">The size of the network, as a measure of what one force costs.</param>
internal sealed record Candidate(
    BridgeProblem Problem,
    Units Units,
    Backend Backend,
    ForceField Force,
    EndView Initial,
    EndView Final,
    int Steps,
    long Weights
)
{
    /// <summary>Draws from which the search for an end's interval starts.</summary>
    private const int ProfileDraws = 1024;

    /// <summary>Multiplications by weights for one figure: a quarter of a minute on one core.</summary>
    private const double MostWork = 7e11;

    /// <summary>Fewer paths would not give the error of a mean.</summary>
    private const int FewestAffordablePaths = 64;

    /// <summary>The trained controls, if the force is theirs.</summary>
    public Solution? Solution { get; init; }

    /// <summary>That of <see cref="Solution.Reduced"/>, if it is another solution; else null.</summary>
    public Candidate? Reduced { get; init; }

    /// <summary>The velocity of the reversed process on its own clock, if one was learnt.</summary>
    public Func<Clock, Expr, Expr>? Guide { get; init; }

    /// <summary>Draws the force's paths exactly, if they have a closed form.</summary>
    public ExactTransition? Transition { get; init; }

    /// <summary>λ as a function of the final state, if one was learnt.</summary>
    public Func<Expr, Expr>? Multiplier { get; init; }

    /// <summary>The weight of the divergence beside the entropy production; null for another objective.</summary>
    public double? Regularisation { get; init; }

    /// <summary>
    /// Whether it is the plain bridge from a Gaussian to a potential, whose user is after the final density itself.
    /// </summary>
    public bool IsSampler =>
        Problem is { Features: Features.None, Initial.Potential: { } initial, Final.Potential: not null }
        && GaussianEnd.Everywhere(q => Problem.Dynamics.Beta * initial(q), Units.Dimension, key: null) is not null;

    /// <summary>log ∫exp(−βU) dq of the final end in the user's units; null for samples.</summary>
    public Measure? LogZ =>
        Final.LogNormaliser is { } standard
            ? new Measure("log_z", "log Z of the final end", standard + (Units.Dimension * Math.Log(Units.Length)))
            {
                Error = Final.EnergyError,
            }
            : null;

    /// <summary>The initial end, if it is a potential in one dimension.</summary>
    public EndProfile? InitialProfile => field ??= Profile(Problem.Initial, Initial);

    /// <summary>The final end, if it is a potential in one dimension.</summary>
    public EndProfile? FinalProfile => field ??= Profile(Problem.Final, Final);

    /// <inheritdoc cref="EndProfile.HasPole"/>
    public bool HasPole => InitialProfile?.HasPole == true || FinalProfile?.HasPole == true;

    /// <summary>The middle of the final end along each periodic coordinate.</summary>
    private double[] FinalCentre => field ??= Units.Torus!.CircularMeans(Final.Draw(ProfileDraws, 0).ToRows());

    private Walker Field => field ??= Backend.Compile(args => Force(args[0], args[1]), 1, Units.Dimension);

    /// <summary>A solution as it now is, which was last trained with a given number of steps.</summary>
    public static Candidate Of(Solution solution, int trainedSteps)
    {
        Drift drift = solution.Drift;
        int steps = Math.Max(drift.SimulationSteps / 2, trainedSteps * 3 / 2);
        var initial = EndView.Of(solution.Initial);
        var final = EndView.Of(solution.Final);
        return new Candidate(
            solution.Problem,
            solution.Units,
            solution.Backend,
            drift.PresentForce(),
            initial,
            final,
            steps,
            drift.Work
        )
        {
            Solution = solution,
            Reduced = solution.Reduction is null ? null : Of(solution.Reduced, trainedSteps),
            Regularisation = solution.Regularisation,
            Transition = drift.Transition,
            Guide = solution.Guide is { } guide ? guide.Velocity : null,
            Multiplier = solution.TerminalCost,
        };
    }

    /// <summary>
    /// How many paths some multiplications by weights pay for. No clock takes part, so reports repeat.
    /// </summary>
    public int PathsFor(double work, double forcesPerPath, int fewest, int most)
    {
        fewest = Affordable(fewest, forcesPerPath);
        return (int)Math.Clamp(work / (forcesPerPath * Weights), fewest, Math.Max(fewest, most));
    }

    /// <summary>The paths that are wanted or, if a large network would take minutes over them, fewer.</summary>
    public int Affordable(int wanted, double forcesPerPath) =>
        (int)Math.Min(wanted, Math.Max(FewestAffordablePaths, MostWork / (forcesPerPath * Weights)));

    /// <summary>
    /// Positions with each periodic coordinate within half a period of the middle of the final end, so that they can be
    /// compared as if they were not periodic.
    /// </summary>
    public Tensor Wrapped(Tensor positions) =>
        Units.Torus is { } torus ? torus.Wrapped(positions.ToRows(), FinalCentre).ToTensor() : positions;

    /// <summary>Whole states at some positions, in float64 on the processor.</summary>
    public Tensor WithThermalMomenta(Tensor positions, ulong seed)
    {
        positions = positions.to(float64, CPU);
        if (Units.StateWidth == Units.Dimension)
        {
            return positions;
        }

        IEnumerable<double> shares = Enumerable.Range(0, (int)positions.numel()).Select(i => Seeds.Uniform(seed, i));
        double[] momenta = [.. shares.Select(share => Normal.InvCDF(0, 1, share))];
        return cat([positions, momenta.ToTensor(positions.shape)], 1);
    }

    /// <summary>
    /// ∇U as [time, position], in one dimension and the user's units, on positions that move from time 0 on.
    /// </summary>
    public double[,] GradientOnGrid(double[] times, double[] positions, double velocity = 0)
    {
        using var scope = NewDisposeScope();
        Tensor points = positions.ToTensor(1, positions.Length, 1) + (velocity * times.ToTensor(times.Length, 1, 1));
        return FirstComponent(times, points);
    }

    /// <summary>
    /// The first component of ∇U along the first axis, which at each time passes through a given point.
    /// </summary>
    public double[,] GradientOnGrid(double[] times, double[] positions, double[][] through)
    {
        using var scope = NewDisposeScope();
        double[] flat = [.. through.SelectMany(point => point)];
        Tensor points = flat.ToTensor(times.Length, 1, Units.Dimension).repeat(1, positions.Length, 1);
        points.select(2, 0).copy_(positions.ToTensor().expand(times.Length, positions.Length));
        return FirstComponent(times, points);
    }

    /// <summary>The states of fresh paths at some rising times, in the user's units.</summary>
    public double[][,] Snapshots(double[] times, int paths, ulong seed)
    {
        using var scope = NewDisposeScope();
        double[] shares = Array.ConvertAll(times, time => Math.Min(1, time / Problem.Horizon));
        var simulation = new Simulation(Backend, Units, Force, Steps) { Transition = Transition };
        Tensor states = simulation.Follow(Initial.Draw(paths, seed), shares, Seeds.Derive(seed, "noise"));
        return [.. times.Select((_, n) => Units.ToUserWrapped(states[n]))];
    }

    /// <summary>The first component of ∇U at points [time, place, dimension], in the user's units.</summary>
    private double[,] FirstComponent(double[] times, Tensor points)
    {
        long places = points.shape[1];
        Tensor when = (times.ToTensor(times.Length, 1) / Problem.Horizon).repeat(1, places).reshape(-1, 1);
        Tensor where = ((points - Units.Centre.ToTensor()) / Units.Length).reshape(-1, Units.Dimension);
        Tensor gradient = Field.Map(when, where).select(1, 0).to(float64);
        return (gradient.reshape(times.Length, places) * Units.Force).ToRows();
    }

    private EndProfile? Profile(End end, EndView view)
    {
        if (Units.Dimension > 1 || end.Potential is null || Units.Torus is not null)
        {
            return null;
        }

        using var scope = NewDisposeScope();
        double[] draws = Units.ToUser(view.Draw(ProfileDraws, 0)).Column(0);
        return new EndProfile(end, Problem.Dynamics.Beta, draws);
    }
}
