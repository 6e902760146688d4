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
/// p_T = φ̂ e^(−λ) is one average over fresh draws of the initial end. The guide's multiplier is E + log φ there.
/// </summary>
internal sealed class SplineSolver : ISolver
{
    /// <summary>The steps that one set of draws serves for, at most. Little noise needs many.</summary>
    private const int MostSteps = 32;

    /// <summary>They end when log(p_T/P_f) is down to this share of the tolerance.</summary>
    private const double SettledShare = 0.05;

    /// <summary>Stratified draws of the final end, which place an L1 distance to a few percent of itself.</summary>
    private const int FinalDraws = 256;

    /// <summary>No two densities are further apart.</summary>
    private const double LargestDistance = 2;

    private readonly Setting setting;
    private readonly SplineMultiplier multiplier;
    private readonly SplineFit final;
    private readonly SplineFit initial;
    private readonly Lazy<Walker> logPhi;
    private readonly Lazy<Walker> centred;

    public SplineSolver(Setting setting, Solution solution)
    {
        this.setting = setting;
        multiplier = (SplineMultiplier)solution.Multiplier!;
        final = new SplineFit(setting.Final, Variance, multiplier, ((SplineVelocity)solution.Drift).Multiplier);
        initial = new SplineFit(setting.Initial, Variance, ((SplineVelocity)solution.Guide!).Multiplier);
        logPhi = new(() => setting.Backend.Compile(args => multiplier.Smooth(args[0], Variance).LogMass, 1));
        centred = new(() => setting.Backend.Compile(args => multiplier.Centred(args[0]), 1));
        Numbers = new double[final.Nodes.Length];
    }

    public int MeasureEvery => 4;

    public IReadOnlyList<Learner> Learners => [];

    /// <summary>The remainder r = λ − E of the centred multiplier, at each node.</summary>
    public double[] Numbers { get; set; }

    private double Variance => setting.Units.Variance;

    public void Initialise()
    {
        SetRemainder(new double[final.Nodes.Length]);
        initial.Set(new double[initial.Nodes.Length]);
    }

    public void WarmStart(ulong seed) => SetRemainder(new RoughRemainders(setting, seed).AtFinal(final.Nodes));

    public IterationResult Iterate(IterationPlan plan)
    {
        DiffusedDraws draws = Draw(plan.Paths, plan.Seed);
        double[] Step(double[] remainder)
        {
            using var scope = NewDisposeScope();
            final.Set(remainder);
            double[] wanted = draws.Remainder(final.Nodes, Map(logPhi, draws.Starts));
            double[] change = [.. wanted.Zip(remainder, (aim, now) => aim - now)];

            // A constant changes nothing.
            double mean = change.Zip(final.Masses, (value, mass) => value * mass).Sum();
            return Array.ConvertAll(change, value => value - mean);
        }

        double settled = SettledShare * setting.Options.Tolerance!.Value;
        (double[] solved, double loss) = new AndersonMixing(Step, final.Masses).Solve(Numbers, MostSteps, settled);
        SetRemainder([.. Numbers.Zip(solved, (now, aim) => double.Lerp(now, aim, plan.MultiplierStep))]);

        Tensor movedNodes = initial.Nodes.ToTensor(initial.Nodes.Length, 1) + multiplier.Travel;
        initial.Set(Map(logPhi, movedNodes).ToDoubles());

        // The divergence is E[−λ(y) − log φ(x)], and the steady travel of the mean adds its own.
        (Tensor ends, Tensor endMasses) = DiffusedDraws.Tempered(setting.Final, plan.Paths, plan.Seed);
        Tensor lambda = Map(centred, ends.clamp(final.Nodes[0], final.Nodes[^1]));
        double ofShape = -(endMasses.dot(lambda) + draws.Masses.dot(Map(logPhi, draws.Starts))).ToNumber();
        double ofTravel = multiplier.Travel * multiplier.Travel / (2 * Variance);
        return new IterationResult([], ofShape + ofTravel, MultiplierLoss: loss);
    }

    /// <summary>∫|p_T − P_f| over draws of the final end, plus the mass of p_T that they miss.</summary>
    public Miss Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        DiffusedDraws draws = Draw(plan.Paths, seed);
        (Tensor ends, Tensor masses) = DiffusedDraws.Tempered(setting.Final, FinalDraws, seed);
        double[] positions = ends.ToDoubles();
        Tensor logReached = draws.Remainder(positions, Map(logPhi, draws.Starts)).ToTensor() - Map(centred, ends);
        Tensor relativeMisses = (logReached + final.Energy.At(positions).ToTensor()).expm1();
        double distance = masses.dot(relativeMisses.abs()).ToNumber();
        double elsewhere = Math.Max(0, -masses.dot(relativeMisses).ToNumber());
        return Math.Min(LargestDistance, distance + elsewhere);
    }

    private Tensor Map(Lazy<Walker> function, Tensor points) =>
        function.Value.Map(setting.Backend.Place(points)).to(float64, CPU).flatten();

    private DiffusedDraws Draw(int count, ulong seed) =>
        new(setting.Initial, setting.Final, Variance, count, Seeds.Derive(seed, "starts"));

    /// <summary>Keeps r, less a constant that changes nothing, and gives it to the multiplier and the drift.</summary>
    private void SetRemainder(double[] remainder)
    {
        double constant = remainder[remainder.Length / 2];
        Numbers = Array.ConvertAll(remainder, value => value - constant);
        final.Set(Numbers);
    }
}
