using MathNet.Numerics.RootFinding;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Asks a direction to fit Brownian bridges from some starts to true draws of its end.</summary>
internal delegate FitTask PairFit(Tensor starts, Tensor ends);

/// <summary>
/// Iterative Markovian fitting, for a final end of samples, which gives no density for a multiplier to divide by. Each
/// direction walks from true samples of its start, and the other fits Brownian bridges back along those pairs. So each
/// network always aims at true samples, and errors in the ends do not add up. The Schrödinger bridge is the fixed
/// point. With little noise that alone mends the ends very slowly, so the walks' ends are first nudged onto the true
/// samples, and a <see cref="RowTilt"/> takes up the bias that is left.
/// </summary>
internal sealed class BridgeTargets : ITargets
{
    /// <summary>A drift that needs several times these steps gets as many times the planned ones.</summary>
    private const int SmoothSimulationSteps = 128;

    /// <summary>A network memorises if it favours the fitted rows so many iterations in a row.</summary>
    private const int MemorisingIterations = 2;

    /// <summary>
    /// For these iterations the drift learns from the guide, and has nothing to teach it or the tilt.
    /// </summary>
    private const int OpeningIterations = 2;

    /// <summary>The running mean of the gain over the rival remembers about three iterations.</summary>
    private const double NewestShare = 0.3;

    /// <summary>The network takes a few iterations to answer to the tilt, so that goes only part of the way.</summary>
    private const double TiltShare = 0.4;

    /// <summary>Until the learning rate has fallen to this share, a miss is more likely unlearnt than a bias.</summary>
    private const double CoolingOfTilt = 0.7;

    /// <summary>
    /// A drift is dear from these multiplications on, at which an iteration's paths take a second, if that is several
    /// times the guide's work. Its few paths then only show the cost.
    /// </summary>
    private const long DearWork = 200_000;
    private const int DearFactor = 4;
    private const int FewPaths = 64;

    /// <summary>
    /// The guide's share of the updates. The nudge mends its ends, and toward a Gaussian it has little to learn.
    /// </summary>
    private const double GuideShare = 0.5;
    private const double EasyGuideShare = 0.1;

    /// <summary>The rows that show the spacing of a column of counts.</summary>
    private const int ScaleRows = 1 << 13;

    private readonly Direction forward;
    private readonly Direction backward;
    private readonly PairFit fitDrift;
    private readonly PairFit fitGuide;
    private readonly Lazy<Tensor> axes;
    private readonly Lazy<bool> startsFromGaussian;
    private readonly RowTilt tilt;
    private Compiled? compiled;
    private int iterations;

    /// <summary>The refinement that the tilt belongs to. The next one has less bias, and finds its own.</summary>
    private int level;

    /// <summary>For how many iterations in a row the drift has favoured its own rows.</summary>
    private int suspectIterations;

    public BridgeTargets(Direction forward, Direction backward, PairFit fitDrift, PairFit fitGuide)
    {
        (this.forward, this.backward, this.fitDrift, this.fitGuide) = (forward, backward, fitDrift, fitGuide);
        axes = new(() =>
            forward.Backend.Place(SlicedTransport.Axes(forward.From, forward.To)).DetachFromDisposeScope()
        );
        startsFromGaussian = new(() => forward.From.Energy is not null && GaussianEnd.Of(forward.From).IsExact);
        tilt = new RowTilt(forward.To);
    }

    public IReadOnlyList<Learner> Learners { get; init; } = [];

    /// <summary>The velocity that would be used in the drift's place; by default, the Gaussian bridge's.</summary>
    public Func<Clock, Expr, Expr>? Rival { get; init; }

    /// <summary>What the drift gains over that on the held-out rows, as a running mean.</summary>
    public double GainOverRival { get; private set; }

    /// <summary>A checkpoint of format 2 or older has fewer, and the others then start at 0.</summary>
    public double[] Numbers
    {
        get => [suspectIterations, GainOverRival, iterations, level, .. tilt.Coefficients];
        set
        {
            double[] all = [.. value, .. new double[Numbers.Length - value.Length]];
            (suspectIterations, GainOverRival, iterations, level) = ((int)all[0], all[1], (int)all[2], (int)all[3]);
            tilt.Coefficients = all[4..];
        }
    }

    private ColumnScales FinalScales =>
        field ??= new ColumnScales(forward.To.Draw(Math.Min(forward.To.SampleCount!.Value, ScaleRows), seed: 0));

    /// <summary>
    /// Points can be put onto a Gaussian directly, so the guide can then do without a dear drift's paths.
    /// </summary>
    private bool SparesDrift =>
        forward.Field.Work > Math.Max(DearWork, DearFactor * backward.Field.Work) && startsFromGaussian.Value;

    /// <summary>Drops what was compiled from the drift, after its form has changed.</summary>
    public void Refresh() => compiled = null;

    public Walk Walk(IterationPlan plan)
    {
        ulong Seed(string purpose) => Seeds.Derive(plan.Seed, purpose);
        compiled ??= new Compiled(Simulations(forward), Simulations(backward), new HeldOutGain(forward, Rival));

        if (plan.Level != level)
        {
            level = plan.Level;
            Array.Clear(tilt.Coefficients);
        }

        // Counts are spread over their cells, since no diffusion ends on a lattice.
        Tensor wanted = FinalScales.Spread(forward.To.Draw(plan.Paths, Seed("final")), Seed("cells"));
        Tensor heldOut = FinalScales.Spread(forward.To.Unseen(Math.Min(plan.Paths, HeldOutGain.MostRows), 0), seed: 0);
        Tensor goals = tilt.Resample(wanted, Seed("tilt"));
        Tensor allGoals = cat([goals, heldOut]);
        Tensor starts = forward.From.Draw((int)allGoals.shape[0], Seed("initial"));

        bool sparesDrift = SparesDrift;
        Tensor walked = starts.narrow(0, 0, sparesDrift ? FewPaths : plan.Paths);
        (Tensor ends, Tensor costs) = compiled.Forward[Steps(forward, plan)].Run(walked, Seed("forward"));
        Tensor origins = compiled.Backward[Steps(backward, plan)].Run(allGoals, Seed("backward")).States;
        if (!double.IsFinite(ends.sum().ToNumber() + origins.sum().ToNumber()))
        {
            return new Walk(walked, ends, double.NaN, []);
        }

        bool driftTeaches = ++iterations > OpeningIterations && !sparesDrift;
        if (driftTeaches && plan.Cooling < CoolingOfTilt)
        {
            tilt.Step(ends, wanted, TiltShare * plan.FirstMultiplierStep * Math.Sqrt(plan.Cooling));
        }

        origins = Nudged(origins, starts, forward.From, Seed("nudged origins"));
        Tensor taught = sparesDrift ? Loosened(origins, Seed("loosening")) : origins;
        double heldOutLoss = WatchHeldOutRows(taught, allGoals, plan.Paths);

        FitTask[] ofGuide =
            driftTeaches
                ? [fitGuide(Nudged(ends, wanted, forward.To, Seed("nudged ends")), walked) with { Share = GuideShare }]
            : sparesDrift ? [fitGuide(goals, origins.narrow(0, 0, plan.Paths)) with { Share = EasyGuideShare }]
            : [];
        return new Walk(
            walked,
            ends,
            costs.mean().ToNumber(),
            [fitDrift(taught.narrow(0, 0, plan.Paths), goals), .. ofGuide]
        )
        {
            IsMemorising = suspectIterations >= MemorisingIterations,
            HeldOutLoss = heldOutLoss,
        };
    }

    /// <summary>Training takes few steps, and a pair's ends need be no sharper than those can follow.</summary>
    private static Recent<Simulation> Simulations(Direction direction) =>
        new(steps => new Simulation(
            direction.Backend,
            direction.Setting.Units,
            (time, position) => direction.Field.Force(Denoising.Stopped(Clock.AtTime(time), 2 * steps).Time, position),
            steps
        ));

    private static int Steps(Direction direction, IterationPlan plan) =>
        plan.Steps * Math.Max(1, direction.Field.SimulationSteps / SmoothSimulationSteps);

    /// <summary>Gives the loss on the held-out rows, whose pairs follow so many fitted ones.</summary>
    private double WatchHeldOutRows(Tensor origins, Tensor goals, int fitted)
    {
        int skipped = Math.Max(0, fitted - HeldOutGain.MostRows);
        Tensor Last(Tensor rows) => rows.narrow(0, skipped, rows.shape[0] - skipped);
        Gains gains = compiled!.Gain.Measure(Last(origins), Last(goals), fitted - skipped);
        suspectIterations = gains.FavourFittedRows ? suspectIterations + 1 : 0;
        GainOverRival += NewestShare * (gains.OverRival - GainOverRival);
        return gains.HeldOutLoss;
    }

    /// <summary>
    /// Origins keep the shape of their ends as far as they remember them, and n points show a nudge only about log n
    /// nats of that. A drift that was taught such origins would meet true Gaussian draws unprepared. So they are mixed
    /// with fresh draws until they remember no more.
    /// </summary>
    private Tensor Loosened(Tensor origins, ulong seed)
    {
        const double NearlyAll = 1 - 1e-9;
        double[] memories = forward.Ahead.Memories;
        double Excess(double kept) =>
            -(memories.Sum(memory => Math.Log(1 - (kept * memory))) / 2) - Math.Log(origins.shape[0]);
        if (Excess(NearlyAll) <= 0)
        {
            return origins;
        }

        double share = Bisection.FindRoot(Excess, 0, NearlyAll, accuracy: 1e-6);
        Tensor mean = forward.Backend.Place(forward.From.Mean.ToTensor());
        Tensor fresh = forward.From.Draw((int)origins.shape[0], seed);
        return mean + (Math.Sqrt(share) * (origins - mean)) + (Math.Sqrt(1 - share) * (fresh - mean));
    }

    private Tensor Nudged(Tensor reached, Tensor wanted, Marginal end, ulong seed)
    {
        using var scope = NewDisposeScope();
        Tensor moved = SlicedTransport.Move(reached, wanted, axes.Value, seed);
        moved = end.NonGaussianDirections is { shape: [_, > 0] } telling
            ? SlicedTransport.MoveAlong(moved, wanted, telling)
            : moved;
        return moved.MoveToOuterDisposeScope();
    }

    private sealed record Compiled(Recent<Simulation> Forward, Recent<Simulation> Backward, HeldOutGain Gain);
}
