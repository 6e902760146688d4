using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="KnobSolver"/>.</summary>
internal sealed class KnobsDefinition : SolverDefinition
{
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

    public override Scope Scope { get; } =
        new(
            Features.Inertia | Features.AxisConstants | Features.Periods | Features.Surroundings | Features.Samples,
            Needs: Features.Knobs
        );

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
            Steps = given.Steps ?? new KnotDesign(setting).Steps(),
            Paths = given.Paths ?? UsualPaths,
            Batch = given.Batch ?? PairedPaths.GroupSize,
            Phases = given.Phases ?? UsualPhases,
        };
    }

    public override Design Design(Setting setting)
    {
        var design = new KnotDesign(setting);
        double[] knots = design.Knots();
        return new(Shape(setting, knots) with { Halvings = design.Halvings(knots) });
    }

    /// <summary>A solution that has the problem's given course as it is, for it to be scored.</summary>
    public Solution Untrained(StandardProblem standard, TrainingOptions options)
    {
        var setting = new Setting(standard, FillDefaults(new Setting(standard, options)));
        double[] own = standard.Problem.KnobTask!.Course!.Shares();
        double[] knots = [.. own.Concat(new KnotDesign(setting).Jumps().Except(own)).Order()];
        var solution = new Solution(standard, new Design(Shape(setting, knots)), options.Modules);
        KnobSystem system = solution.Knobs!;
        system.Knobs.Plan = system.Knobs.Plan with
        {
            Course = system.Knobs.GivenCourse!.On(knots),
            Settling = CycleSettling.Guess(system),
        };
        return solution;
    }

    public override TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.ExcessWork;

    public override ISolver Create(Setting setting, Solution solution) =>
        new KnobSolver(solution.Knobs!, setting.Options);

    private static KnobShape Shape(Setting setting, double[] knots)
    {
        double[] scales = [.. setting.Problem.Knobs.Select((_, index) => Scale(setting, index))];
        RequirePeriods(setting);
        return new KnobShape(knots, scales, setting.Options.Steps!.Value)
        {
            Prices = setting.Problem.KnobTask!.Final is null ? 0 : EndFeatures.CountFor(setting.Units, setting.Final),
        };
    }

    /// <summary>
    /// The ends may be periodic where the potential between them is not, as under a tilt from 0 to 0.
    /// </summary>
    private static void RequirePeriods(Setting setting)
    {
        if (setting.Units is not { Torus: { } torus } units)
        {
            return;
        }

        Apparatus apparatus = setting.Problem.KnobTask!.Apparatus;
        Expr[] turned =
        [
            .. apparatus.Knobs.Select((knob, i) => (Expr)(knob.From + (Seeds.Uniform(0, i) * Scale(setting, i)))),
        ];
        Expr Energy(Expr position) => units.Dynamics.Beta * apparatus.Potential(turned, units.UserPosition(position));
        Periodicity.Require(Energy, torus, new double[units.Dimension], Apparatus.PotentialKey);
    }

    /// <summary>A change of a knob that matters, so that its weights are of order 1 in any units.</summary>
    private static double Scale(Setting setting, int index)
    {
        Knob knob = setting.Problem.Knobs[index];
        double stated = Math.Abs(knob.To != knob.From ? knob.To - knob.From : knob.From);
        if (stated > 0)
        {
            return Math.Min(stated, knob.Highest - knob.Lowest);
        }

        double byForce = 1 / ForcePerUnit(setting, index);
        double[] candidates = [byForce, knob.Highest, -knob.Lowest];
        return candidates.Where(size => double.IsFinite(size) && size > 0).DefaultIfEmpty(1).Min();
    }

    /// <summary>The root mean square of the standard force that one unit of a knob adds at the start.</summary>
    private static double ForcePerUnit(Setting setting, int index)
    {
        Units units = setting.Units;
        Apparatus apparatus = setting.Problem.KnobTask!.Apparatus;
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
