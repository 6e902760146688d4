using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Trains a <see cref="SplineMultiplier"/> between two potentials on a line, by the paper's step
/// λ += γ₁ log(p_T/P_f). The drift and φ follow from λ in closed form, so there is no network to fit, and
/// p_T = φ̂ e^(−λ) is one average over fresh draws of the initial end.
/// </summary>
internal sealed class SplineSolver : ISolver
{
    /// <summary>The steps that one set of draws serves for.</summary>
    private const int StepsPerIteration = 4;

    /// <summary>Where the density ends at an edge, the wall beyond it lets this much mass through.</summary>
    private const double Leak = 1e-5;

    /// <summary>Stratified draws of the final end, which place an L1 distance to a few percent of itself.</summary>
    private const int FinalDraws = 512;

    /// <summary>No two densities are further apart.</summary>
    private const double LargestDistance = 2;

    private readonly Setting setting;
    private readonly SplineMultiplier multiplier;
    private readonly SplineVelocity drift;
    private readonly Lazy<LineEnergy> energy;
    private readonly Lazy<Walker> logPhi;
    private readonly Lazy<Walker> centred;

    /// <summary>The knots, with the middle of each piece between them.</summary>
    private readonly double[] nodes;

    public SplineSolver(Setting setting, Solution solution)
    {
        this.setting = setting;
        multiplier = (SplineMultiplier)solution.Multiplier!;
        drift = (SplineVelocity)solution.Drift;
        energy = new(() => new LineEnergy(setting.Final));
        logPhi = new(() => setting.Backend.Compile(args => multiplier.Smooth(args[0], Variance).LogMass, 1));
        centred = new(() => setting.Backend.Compile(args => multiplier.Centred(args[0]), 1));
        double[] knots = multiplier.Knots;
        nodes = [.. knots.Concat(knots.Zip(knots[1..], (left, right) => (left + right) / 2)).Order()];
        Numbers = new double[nodes.Length];
    }

    public int MeasureEvery => 4;

    public IReadOnlyList<Learner> Learners => [];

    /// <summary>The remainder r = λ − E of the centred multiplier, at each node.</summary>
    public double[] Numbers { get; set; }

    private double Variance => setting.Units.Variance;

    public void Initialise() => SetRemainder(new double[nodes.Length]);

    public void WarmStart(ulong seed) => SetRemainder(DiffusedDraws.RoughRemainder(setting, seed)(nodes));

    public IterationResult Iterate(IterationPlan plan)
    {
        var draws = new DiffusedDraws(setting, plan.Paths, Seeds.Derive(plan.Seed, "starts"));
        for (int step = 0; step < StepsPerIteration; step++)
        {
            double[] wanted = draws.Remainder(nodes, Map(logPhi, draws.Starts));
            SetRemainder([.. Numbers.Zip(wanted, (now, aim) => double.Lerp(now, aim, plan.MultiplierStep))]);
        }

        // The divergence is E[−λ(y) − log φ(x)], and the steady travel of the mean adds its own.
        (Tensor ends, Tensor endMasses) = DiffusedDraws.Tempered(setting.Final, plan.Paths, plan.Seed);
        Tensor lambda = Map(centred, ends);
        double ofShape = -(endMasses.dot(lambda) + draws.Masses.dot(Map(logPhi, draws.Starts))).ToNumber();
        return new IterationResult([], ofShape + (multiplier.Travel * multiplier.Travel / (2 * Variance)));
    }

    /// <summary>∫|p_T − P_f| over draws of the final end, plus the mass of p_T that they miss.</summary>
    public Miss Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        var draws = new DiffusedDraws(setting, plan.Paths, Seeds.Derive(seed, "starts"));
        (Tensor ends, Tensor masses) = DiffusedDraws.Tempered(setting.Final, FinalDraws, seed);
        double[] positions = ends.ToDoubles();
        Tensor logReached = draws.Remainder(positions, Map(logPhi, draws.Starts)).ToTensor() - Map(centred, ends);
        Tensor relativeMisses = (logReached + energy.Value.At(positions).ToTensor()).expm1();
        double distance = masses.dot(relativeMisses.abs()).ToNumber();
        double elsewhere = Math.Max(0, -masses.dot(relativeMisses).ToNumber());
        return Math.Min(LargestDistance, distance + elsewhere);
    }

    private Tensor Map(Lazy<Walker> function, Tensor points) =>
        function.Value.Map(setting.Backend.Place(points)).to(float64, CPU).flatten();

    /// <summary>Keeps r, less a constant that changes nothing, and gives both controls the pieces of E + r.</summary>
    private void SetRemainder(double[] remainder)
    {
        double constant = remainder[remainder.Length / 2];
        Numbers = Array.ConvertAll(remainder, value => value - constant);
        double[] energies = energy.Value.At(nodes);
        double[] lambda = [.. energies.Zip(Numbers, (e, r) => e + r)];

        var inner = new List<Parabola>();
        for (int i = 0; i + 2 < nodes.Length; i += 2)
        {
            inner.Add(Parabola.Through(lambda[i], lambda[i + 1], lambda[i + 2], nodes[i + 2] - nodes[i], Variance));
        }

        Parabola left = Tail(inner[0], nodes[0] - nodes[1], energies[0]);
        Parabola right = Tail(inner[^1], nodes[^1] - nodes[^2], energies[^1]);
        Parabola[] pieces = [left, .. inner, right];
        multiplier.SetPieces(pieces);
        drift.Multiplier.SetPieces(pieces);
    }

    /// <summary>Goes on from an outer piece, curving up at least as a well does, with a wall at an edge.</summary>
    /// <param name="piece">The outer piece.</param>
    /// <param name="offset">The outer knot, from that piece's anchor.</param>
    /// <param name="energyThere">E at that knot.</param>
    private Parabola Tail(Parabola piece, double offset, double energyThere)
    {
        double wall = Math.Sign(offset) * Math.Exp(-energyThere) / Leak;
        double curvature = Math.Max(piece.Curvature, setting.Final.Summary.Stiffness[0] + (1 / Variance));
        return new Parabola(piece.At(offset), piece.SlopeAt(offset) + wall, curvature);
    }
}
