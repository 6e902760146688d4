using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Solves the Hamilton–Jacobi–Bellman equation for the weights of a <see cref="LinearValue"/>, from the last knot back
/// to the first. At each it takes one Gauss–Newton step on the <see cref="BellmanResidual"/> of the stretch that
/// follows, at the positions of the paths. So what remains of the residual is beyond the linear terms, and left to the
/// network.
/// </summary>
internal sealed class LinearSweep(Setting setting, ValueNetwork network, LinearValue linear)
{
    /// <summary>
    /// The share of the earlier knot in the value where the residual is taken. A half would be most accurate, and a
    /// little more damps the shapes that relax within a stretch.
    /// </summary>
    private const double Implicitness = 0.55;

    /// <summary>A row counts for less beyond these multiples of the median row's squared terms and residual.</summary>
    private const double LargestLeverage = 4;
    private const double LargestResidual = 8;

    /// <summary>About the share of one path, so that a lone one cannot bend the value sharply.</summary>
    private const double Damping = 3e-4;

    /// <summary>Lets the weights fade where no path goes. Much more would bias the tails.</summary>
    private const double Decay = 3e-6;

    /// <summary>No weight moves by more in one step, in units of the network's gain.</summary>
    private const double LongestStep = 1.5;

    /// <inheritdoc cref="LinearValue.Damping"/>
    public Tensor Metric => field ??= linear.Damping().DetachFromDisposeScope();

    private Walker Equations => field ??= Compile();

    private Walker Terms => field ??= setting.Backend.Compile(args => linear.Terms(args[0]), setting.Units.Dimension);

    /// <summary>One knot between each two nodes of the paths, so that the residual is taken near each node.</summary>
    public static double[] Knots(TimeGrid grid, double lastSpan)
    {
        double[] times = Array.ConvertAll(PolicyPaths.Nodes(grid, lastSpan), step => grid.Times[step]);
        return [0, .. times.Zip(times[1..], (from, to) => double.Lerp(from, to, Implicitness)), 1];
    }

    /// <summary>The time in each stretch at which its residual is taken.</summary>
    public static double[] CollocationTimes(double[] knots) =>
        [.. knots.Zip(knots[1..], (from, to) => double.Lerp(to, from, Implicitness))];

    /// <summary>The weights of the terms that fit values at some positions best, up to a constant.</summary>
    public Tensor Project(Tensor positions, Tensor values, double damping)
    {
        using var scope = NewDisposeScope();
        Tensor terms = Terms.Map(positions).to(float64, CPU);
        Tensor targets = (values - values.median()).to(float64, CPU).flatten();
        Tensor gram = terms.t().matmul(terms) + (damping * terms.shape[0] * Metric);
        return linalg.solve_ex(gram, targets.matmul(terms)).Item1.MoveToOuterDisposeScope();
    }

    /// <param name="positions">The paths, as [nodes, paths, dimension].</param>
    /// <param name="terminal">The change of the weights at the last knot.</param>
    /// <param name="seed">Keys any random directions.</param>
    public void Run(Tensor positions, Tensor terminal, ulong seed)
    {
        double[] knots = linear.Shape.Knots;
        Tensor change = setting.Backend.Place(terminal).clone();
        linear.Weights.select(1, knots.Length - 1).add_(change);
        foreach ((int node, double time) in CollocationTimes(knots).Index().Reverse())
        {
            // The step starts from a change like that of the next knot.
            using var scope = NewDisposeScope();
            Tensor weights = linear.Weights.select(1, node).add_(change);
            Tensor ForAll(double number) => full([positions.shape[1], 1], number);
            Tensor span = ForAll(knots[node + 1] - knots[node]);
            Tensor[] found = Equations.Run([ForAll(time), span, positions[node]], Seeds.Derive(seed, node));
            Tensor step = Solve(found[0].nan_to_num(0, 0, 0), found[1].nan_to_num(0, 0, 0), weights);
            weights.add_(step);
            change.add_(step);
        }
    }

    /// <summary>1 up to a multiple of the median size, and less in proportion beyond it.</summary>
    private static Tensor Trust(Tensor sizes, double multiple) =>
        (multiple * sizes.median() / sizes).nan_to_num(1, 1, 1).clamp_max(1);

    /// <summary>The damped and robust least-squares step, for which rows · step = residuals.</summary>
    private Tensor Solve(Tensor rows, Tensor residuals, Tensor weights)
    {
        residuals -= residuals.median();
        Tensor leverages = rows.square().sum(1, keepdim: true);
        Tensor trust = Trust(leverages, LargestLeverage) * Trust(residuals.abs(), LargestResidual);
        Tensor trusted = rows * (trust / rows.shape[0]);
        Tensor gram = setting.Backend.TransposeAndMultiply(trusted.unsqueeze(0), rows)[0].to(float64, CPU);
        Tensor pull = residuals.t().matmul(trusted)[0].to(float64, CPU);
        Tensor fading = Decay * Metric.matmul(weights.to(float64, CPU));
        Tensor step = linalg.solve_ex(gram + (Damping * Metric), pull - fading).Item1;
        double longest = LongestStep * network.Shape.Gain;
        return setting.Backend.Place(step.clamp(-longest, longest));
    }

    /// <summary>Gives how a stretch's residual falls with each weight of its earlier knot, and that residual.</summary>
    private Walker Compile()
    {
        Units units = setting.Units;
        var program = new PathProgram();
        Expr time = program.Input(1);
        Expr span = program.Input(1);
        Expr position = program.Input(units.Dimension);
        var residual = new BellmanResidual(units, network.Value);

        Expr at = position.Watch();
        Expr terms = linear.Terms(at);
        Expr Spreading(Expr direction)
        {
            Expr noise = Expr.Sqrt(units.Motion.NoiseVariance / 2) * direction;
            return Calculus.Push(Calculus.Push(terms, at, noise), at, noise);
        }

        Expr velocity = network.Velocity(Clock.AtTime(time), position);
        Expr rates = residual
            .Directions(program)
            .Aggregate(Calculus.Push(terms, at, velocity), (sum, direction) => sum + Spreading(direction));
        program.Output(linear.Covers(position) * (terms - (Implicitness * span * rates)));
        program.Output(span * residual.Along(time, position, residual.Directions(program)));
        return setting.Backend.Compile(program);
    }
}
