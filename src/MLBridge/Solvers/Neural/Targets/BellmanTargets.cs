using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Policy iteration, which is Newton's method on the Hamilton–Jacobi–Bellman equation, together with a Newton step on
/// the multiplier. The cost to go under the present force is V + E[∫R dt], for the <see cref="BellmanResidual"/> R. The
/// network is fitted to a step toward that, plus the mean of an <see cref="EndCorrection"/>, in value and in gradient.
/// The values set the shares of routes, which gradients alone would not. Short steps make the law of the paths pass
/// gradually from the free bridge's to the solution's, and some paths take extra noise to learn of routes nearby.
/// </summary>
internal sealed class BellmanTargets : ITargets
{
    /// <summary>A step changes the logarithm of a path's weight by at most this standard deviation.</summary>
    private const double TrustRadius = 2;

    /// <summary>One path in this many is examined and fitted to. The others only show the final density.</summary>
    private const int PathsPerExaminedPath = 4;

    /// <summary>One examined path in this many explores, with this much more noise.</summary>
    private const int PathsPerExplorer = 4;
    private const double ExplorersHeat = 1.4;

    /// <summary>
    /// Corrections are cut off at this many times their mean size, as paths that part at a ridge give huge ones.
    /// </summary>
    private const double LargestCorrection = 8;

    /// <summary>The weight of a value's squared error, beside that of the gradient in nats.</summary>
    private const double ValueWeight = 3;

    /// <summary>
    /// The last steps keep this share of their length, so that the paths settle on the final end in time.
    /// </summary>
    private const double LastStepShare = 0.4;

    /// <summary>The residuals fade to this share, which still holds the shares of the routes.</summary>
    private const double LastResidualShare = 0.15;

    private readonly Setting setting;
    private readonly ValueNetwork network;
    private PolicyPaths? programs;

    public BellmanTargets(Setting setting, ValueNetwork network)
    {
        this.setting = setting;
        this.network = network;
        Learners = [new Learner("drift", setting.Backend, network, Loss)];
    }

    public IReadOnlyList<Learner> Learners { get; }

    private Units Units => setting.Units;

    private EndCorrection Correction => field ??= new EndCorrection(setting, network);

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
        Tensor wanted = setting.Final.Draw(plan.Paths, Seed("wanted"));
        Tensor heats = cat([ones(usual, 1), full([explorers, 1], ExplorersHeat, float32)]);
        ExaminedPaths paths = programs.Examine(starts.narrow(0, 0, examined), heats, Seed("examined"));
        (Tensor otherEnds, Tensor costs) = programs.Arrive(starts.narrow(0, examined, pairs - usual), Seed("others"));

        // What the network cannot fit of the residuals would keep pulling the paths off the final end, so they fade.
        paths = paths with { Residuals = paths.Residuals.Times(double.Lerp(LastResidualShare, 1, plan.Cooling)) };
        Tensor examinedEnds = paths.Positions[-1];
        Tensor ends = cat([examinedEnds.narrow(0, 0, 2 * usual), otherEnds]);
        Tensor residuals = paths.Residuals.narrow(1, 0, 2 * usual).narrow(2, 0, 1).sum(dim: 0);
        if (!double.IsFinite((ends.sum() + residuals.sum()).ToNumber()))
        {
            return new Walk(starts, ends, Cost: double.NaN, Fits: []);
        }

        Correction.Fit(ends, Shortened(Centred(residuals.unsqueeze(0)))[0], wanted, Seed("features"));
        Tensor terminal = Correction.At(examinedEnds) + Floor(paths.Values[-1], wanted);
        Tensor corrections = Limited(programs.Corrections(paths, terminal));
        double spread = EndCorrection
            .WithinPairs(corrections[0].narrow(0, 0, 2 * usual).narrow(1, 0, 1))
            .std()
            .ToNumber();
        Tensor targets = paths.Values + corrections.Times(Math.Min(Step(plan), TrustRadius / spread));
        Tensor ofEnds = cat([starts.narrow(0, 0, usual), starts.narrow(0, examined, pairs - usual)])
            .repeat_interleave(2, 0);
        return new Walk(
            ofEnds,
            ends,
            costs.mean().ToNumber(),
            [new FitTask(Learners[0], Tables(paths.Positions, targets))]
        );
    }

    /// <summary>The phase's step, which falls less than the schedule would have it.</summary>
    private static double Step(IterationPlan plan) =>
        plan.FirstMultiplierStep * double.Lerp(LastStepShare, 1, plan.Cooling);

    /// <summary>A tensor [nodes, paths, 1], less its median over the paths.</summary>
    private static Tensor Centred(Tensor values) => values - values.sort(1).Values.narrow(1, values.shape[1] / 2, 1);

    private static Tensor Shortened(Tensor vectors) => Lengths.Limited(vectors, LargestCorrection);

    /// <summary>
    /// What lifts the multiplier, given with its gradient at the paths' ends, to its least value on the final end.
    /// Beyond that end it is an extrapolation, and a dip there would draw ever more paths.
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
    /// Each row's time, weight, position and targets. The nodes crowd at the ends, and the weights undo half of that.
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
