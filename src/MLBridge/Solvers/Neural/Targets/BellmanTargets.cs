using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Policy iteration, which is Newton's method on the Hamilton–Jacobi–Bellman equation, together with a step on the
/// multiplier. The cost to go under the present force is V + E[∫R dt], for the <see cref="BellmanResidual"/> R. The
/// network is fitted to a step toward that, plus the mean of the multiplier's change, in value and in gradient. The
/// values set the shares of routes, which gradients alone would not. A <see cref="LinearSweep"/> then solves for all
/// that the linear layer can hold. Some paths take extra noise, to learn of routes nearby.
/// </summary>
internal sealed class BellmanTargets : ITargets
{
    /// <summary>One path in this many is examined and fitted to. The others only show the final density.</summary>
    private const int PathsPerExaminedPath = 4;

    /// <summary>Draws of the final end cost less than paths, and these add only a third to their noise.</summary>
    private const int DrawsPerPath = 3;

    /// <summary>One examined path in this many explores, with this much more noise.</summary>
    private const int PathsPerExplorer = 4;
    private const double ExplorersHeat = 1.8;

    /// <summary>
    /// Corrections are cut off at this many times their mean size, as paths that part give huge ones.
    /// </summary>
    private const double LargestCorrection = 8;

    /// <summary>The weight of a value's squared error, beside that of the gradient in nats.</summary>
    private const double ValueWeight = 3;

    /// <summary>The last steps keep this share of their length, so that they still settle on the final end.</summary>
    private const double LastStepShare = 0.15;

    /// <summary>
    /// The network's share of a step on the residuals, at first and at last. What it cannot fit of them would keep
    /// pulling the paths off the final end, so they fade, to what still holds the shares of the routes.
    /// </summary>
    private const double FirstResidualShare = 0.5;
    private const double LastResidualShare = 0.075;

    /// <summary>
    /// Adam's scatter does not shrink with the targets. So its rate falls with their square, once half of the paths
    /// call for less than these nats.
    /// </summary>
    private const double SmallCorrection = 0.15;

    /// <summary>Keeps the network's extrapolation out of the linear layer.</summary>
    private const double UndoingDamping = 1e-4;

    private readonly Setting setting;
    private readonly ValueNetwork network;
    private readonly LinearSweep? sweep;
    private PolicyPaths? programs;

    /// <summary>The share of the <see cref="EndDetail"/> that is yet to be added.</summary>
    private double detailLeft;

    public BellmanTargets(Setting setting, ValueNetwork network)
    {
        this.setting = setting;
        this.network = network;
        sweep = network.Linear is { } linear ? new LinearSweep(setting, network, linear) : null;
        detailLeft = sweep is null ? 0 : 1;
        Learners = [new Learner("drift", setting.Backend, network, Loss)];
    }

    public IReadOnlyList<Learner> Learners { get; }

    public double[] Numbers
    {
        get => sweep is null ? [] : [detailLeft];
        set => detailLeft = value.FirstOrDefault();
    }

    private Units Units => setting.Units;

    private EndCorrection Correction => field ??= new EndCorrection(setting, network, sweep);

    private EndDetail Detail => field ??= new EndDetail(setting, network, sweep!);

    private Walker Multiplier => field ??= setting.Backend.Compile(args => network.Apply(args[0]), Units.Dimension);

    public Walk Walk(IterationPlan plan)
    {
        ulong Seed(string purpose) => Seeds.Derive(plan.Seed, purpose);
        programs = programs?.Steps == plan.Steps ? programs : new PolicyPaths(setting, network, plan.Steps);
        int pairs = plan.Paths / 2;
        int examined = pairs / PathsPerExaminedPath;
        int explorers = examined / PathsPerExplorer;
        int usual = examined - explorers;
        Tensor starts = setting.Initial.Draw(pairs + explorers, Seed("starts"));
        Tensor others = starts.narrow(0, examined, pairs - usual);
        Tensor heats = cat([ones(usual, 1), full([explorers, 1], ExplorersHeat, float32)]);
        ExaminedPaths paths = programs.Examine(starts.narrow(0, 0, examined), heats, Seed("examined"));
        (Tensor otherEnds, Tensor costs) = programs.Arrive(others, Seed("others"));
        Tensor ends = cat([paths.Positions[-1].narrow(0, 0, 2 * usual), otherEnds]);
        if (!double.IsFinite((ends.sum() + paths.Residuals.narrow(1, 0, 2 * usual).sum()).ToNumber()))
        {
            return new Walk(starts, ends, Cost: double.NaN, Fits: []);
        }

        // Before the first sweep the residuals are mostly the linear layer's.
        bool isSwept = detailLeft < 1;
        double step = plan.FirstMultiplierStep * double.Lerp(LastStepShare, 1, plan.Cooling);
        Tensor wanted = setting.Backend.Place(setting.Final.Draw(DrawsPerPath * plan.Paths, Seed("wanted")));
        EndMove Newton() => Correction.Step(ends, wanted, (step, plan.FirstMultiplierStep), Seed("features"));
        EndMove move =
            detailLeft == 0 ? Newton()
            : Detail.IsReachedBy(ends) ? Newton().Plus(AddDetail())
            : AddDetail();
        Tensor terminal = move.Remainder(paths.Positions[-1]);
        terminal += sweep is null ? step * Floor(paths.Values[-1], wanted) : zeros_like(terminal);

        double share = step * double.Lerp(LastResidualShare, FirstResidualShare, plan.Cooling);
        Tensor changes = Limited(programs.Corrections(paths with { Residuals = share * paths.Residuals }, terminal));
        Tensor ofWholePaths = EndCorrection.WithinPairs(changes[0].narrow(0, 0, 2 * usual).narrow(1, 0, 1));
        changes *= Math.Min(1, EndCorrection.TrustRadius / ofWholePaths.std().ToNumber());
        double size = ofWholePaths.abs().median().ToNumber() / share / SmallCorrection;
        var fit = new FitTask(Learners[0], Tables(paths.Positions, paths.Values + changes))
        {
            RateFactor = isSwept ? double.MinNumber(1, size * size) : 0,
            Afterwards = sweep is null
                ? null
                : Sweeping(paths, move, cat([ends, wanted.narrow(0, 0, plan.Paths)]), Seed("sweep")),
        };
        Tensor ofEnds = cat([starts.narrow(0, 0, usual), others]).repeat_interleave(2, 0);
        return new Walk(ofEnds, ends, costs.mean().ToNumber(), [fit]);
    }

    /// <summary>A tensor [nodes, paths, 1], less its median over the paths.</summary>
    private static Tensor Centred(Tensor values) => values - values.sort(1).Values.narrow(1, values.shape[1] / 2, 1);

    private static Tensor Shortened(Tensor vectors) => Lengths.Limited(vectors, LargestCorrection);

    private EndMove AddDetail()
    {
        double share = Detail.NextShare(detailLeft);
        detailLeft -= share;
        return Detail.Step(share);
    }

    /// <summary>The sweep also undoes what the network's updates have done to the linear layer's part of λ.</summary>
    private Action Sweeping(ExaminedPaths paths, EndMove move, Tensor probes, ulong seed)
    {
        Tensor before = Multiplier.Map(probes);
        return () =>
        {
            Tensor undoing = sweep!.Project(probes, before - Multiplier.Map(probes), UndoingDamping);
            sweep.Run(paths.Positions, move.Linear + undoing, seed);
        };
    }

    /// <summary>
    /// What lifts the multiplier, given with its gradient at the paths' ends, to its least value on the final end.
    /// Beyond that end the gates extrapolate, and a dip there would draw ever more paths.
    /// </summary>
    private Tensor Floor(Tensor multipliers, Tensor wanted)
    {
        Tensor shortfalls = Multiplier.Map(wanted).min() - multipliers.narrow(1, 0, 1);
        Tensor lifts = cat([shortfalls, -multipliers.narrow(1, 1, Units.Dimension)], 1);
        return lifts * shortfalls.relu().sign();
    }

    /// <summary>
    /// Centres the corrections of the value at each node, and shortens the largest ones of both kinds.
    /// </summary>
    private Tensor Limited(Tensor corrections)
    {
        Tensor finite = corrections.nan_to_num(0, 0, 0);
        return cat([Shortened(Centred(finite.narrow(2, 0, 1))), Shortened(finite.narrow(2, 1, Units.Dimension))], 2);
    }

    /// <summary>
    /// Each row's time, weight, position and targets. The nodes crowd at the end, and the weights undo half of that.
    /// An explorer that has run away counts for nothing.
    /// </summary>
    private Tensor[] Tables(Tensor positions, Tensor targets)
    {
        Tensor OfNodes(IEnumerable<double> numbers) =>
            setting
                .Backend.Place(numbers.ToArray().ToTensor(positions.shape[0], 1, 1))
                .expand(-1, positions.shape[1], 1);
        Tensor weights = OfNodes(programs!.Spans.Select(span => Math.Sqrt(span * PolicyPaths.Stretches)));
        Tensor isFinite = (positions.sum(2, keepdim: true) + targets.sum(2, keepdim: true)).isfinite();
        Tensor[] columns =
        [
            OfNodes(programs.Times),
            weights * isFinite,
            positions.nan_to_num(0, 0, 0),
            targets.nan_to_num(0, 0, 0),
        ];
        return Array.ConvertAll(columns, column => column.flatten(0, 1).contiguous());
    }

    private Expr Loss(PathProgram program)
    {
        Expr time = program.Input(1);
        Expr weight = program.Input(1);
        Expr position = program.Input(Units.Dimension).Watch();
        Expr targets = program.Input(1 + Units.Dimension);
        Expr value = network.Value(time, position);
        Expr ofValue = value - targets[0];
        Expr ofGradient = Calculus.Pull(value, position, 1) - targets.Slice(1, Units.Dimension);
        return weight * ((ValueWeight * ofValue * ofValue) + ofGradient.Dot(Units.Motion.NoiseVariance * ofGradient));
    }
}
