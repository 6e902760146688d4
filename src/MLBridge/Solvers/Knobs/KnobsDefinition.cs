using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="KnobSolver"/>.</summary>
internal sealed class KnobsDefinition : SolverDefinition
{
    /// <summary>The spans between knots. With inertia the first takes 0.24% of the horizon: an impulse.</summary>
    private const int Spans = 32;

    /// <summary>A step times the fastest rate of the motion. Its bias in the work is then about 0.1%.</summary>
    private const double StepTimesRate = 0.25;
    private const int FewestSteps = 4 * Spans;
    private const int MostSteps = 128 * Spans;

    private const int UsualPaths = 8192;
    private const int UsualRefinements = 2;
    private const double UsualTolerance = 0.01;

    /// <summary>These many draws give the size of a force to a few percent.</summary>
    private const int ScaleDraws = 256;

    /// <summary>Whole steps reach the optimum's noise, and falling ones then average that out.</summary>
    private static readonly Phase[] UsualPhases =
    [
        new()
        {
            Optimizer = OptimizerKind.Newton,
            MultiplierStep = 1,
            Iterations = 6,
        },
        new()
        {
            Optimizer = OptimizerKind.Newton,
            MultiplierStep = 0.6,
            Decay = 0.1,
            Iterations = 14,
        },
    ];

    public override SolverKind Kind => SolverKind.Knobs;

    public override Scope Scope { get; } = new(Features.Inertia, Needs: Features.Knobs);

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        bool needsDouble = setting.Initial.Summary.InDouble || setting.Final.Summary.InDouble;
        Refuse(
            needsDouble && setting.Backend.Type != ScalarType.Float64,
            "controls.potential",
            "the terms of this potential cancel in float32. Write it about its centre, or use the precision float64."
        );
        return given with
        {
            Tolerance = given.Tolerance ?? UsualTolerance,
            Refinements = given.Refinements ?? UsualRefinements,
            Steps = given.Steps ?? Steps(setting),
            Paths = given.Paths ?? UsualPaths,
            Batch = given.Batch ?? PairedPaths.GroupSize,
            Phases = given.Phases ?? UsualPhases,
        };
    }

    public override Design Design(Setting setting)
    {
        double[] scales = [.. setting.Problem.Knobs.Select((_, index) => Scale(setting, index))];
        return new(new KnobShape(Knots(setting.Units), scales, setting.Options.Steps!.Value));
    }

    public override TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.ExcessWork;

    public override ISolver Create(Setting setting, Solution solution) =>
        new KnobSolver(solution, setting.Options.Steps!.Value);

    /// <summary>Impulses need very short spans at the ends. Without inertia, somewhat shorter ones do.</summary>
    private static double[] Knots(Units units)
    {
        double[] crowded = TimeGrid.Crowded(0, 1, Spans).Times;
        double[] even = TimeGrid.Even(0, 1, Spans).Times;
        return units.Dynamics.HasMomentum ? crowded : [.. crowded.Zip(even, (a, b) => (a + b) / 2)];
    }

    private static int Steps(Setting setting)
    {
        Motion motion = setting.Units.Motion;
        double stiffness = setting.Initial.Summary.Stiffness.Concat(setting.Final.Summary.Stiffness).Max();
        double rate = Math.Max(motion.DampingRate, motion.BendingRate(stiffness));
        double[] knots = Knots(setting.Units);
        double longestSpan = knots.Zip(knots[1..], (earlier, later) => later - earlier).Max();
        return (int)Math.Clamp(Spans * Math.Ceiling(rate * longestSpan / StepTimesRate), FewestSteps, MostSteps);
    }

    /// <summary>A change of a knob that matters, so that its weights are of order 1 in any units.</summary>
    private static double Scale(Setting setting, int index)
    {
        Knob knob = setting.Problem.Knobs[index];
        double stated = Math.Abs(knob.To != knob.From ? knob.To - knob.From : knob.From);
        if (stated > 0)
        {
            return stated;
        }

        double byForce = 1 / ForcePerUnit(setting, index);
        double[] candidates = [byForce, knob.Highest, -knob.Lowest];
        return candidates.Where(size => double.IsFinite(size) && size > 0).DefaultIfEmpty(1).Min();
    }

    /// <summary>The root mean square of the standard force that one unit of a knob adds at the start.</summary>
    private static double ForcePerUnit(Setting setting, int index)
    {
        Units units = setting.Units;
        Apparatus apparatus = setting.Problem.Apparatus!;
        Expr Response(Expr[] args)
        {
            Expr[] values = [.. apparatus.Knobs.Select(knob => ((Expr)knob.From).Watch())];
            Expr Energy(Expr at) => units.Dynamics.Beta * apparatus.Potential(values, units.UserPosition(at));
            return Calculus.Push(Calculus.Gradient(Energy, args[0]), values[index], 1);
        }

        Tensor positions = setting.Initial.Draw(ScaleDraws, seed: 0).to(float64);
        return Math.Sqrt(TensorEvaluator.Apply(Response, positions).square().mean().ToNumber());
    }
}
