using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>
/// The multiplier step as a regression, which needs no density and so works in any dimension and from samples. With
/// λ = E + r, a full step sets r to log φ̂, whose gradient is E[(q₀ − q_T)/σ² | q_T] over the drift's own paths. Where the
/// initial energy is known, the score of q₀ given q_T, whose mean is 0, cancels the noise that a Gaussian bridge would have.
/// </summary>
internal sealed class CorrectorStep : IMultiplierStep
{
    private readonly Direction forward;
    private readonly PolynomialMultiplier? polynomial;
    private readonly nn.Module module;
    private readonly Func<Expr, Expr> multiplier;
    private readonly IValueTargets targets;
    private readonly Lazy<Walker> slopeTargets;

    public CorrectorStep(Direction forward, Direction backward)
    {
        this.forward = forward;
        Setting setting = forward.Setting;
        MultiplierOptions options = setting.Options.Multiplier;
        int d = forward.Dimension;
        Learners = [backward.Matching("guide")];
        targets = forward.Targets(setting.Options.Gradient, Apply);
        slopeTargets = new(() => forward.Backend.Compile(args => Target(args[0], args[1], args[2]), d, d, 1));
        if (options.Kind == MultiplierKind.Polynomial)
        {
            polynomial = new PolynomialMultiplier(forward, options.Plain);
            (module, multiplier) = (polynomial.Polynomial, polynomial.Apply);
            return;
        }

        (module, Func<Expr, Expr> learnt) = Network(options);
        multiplier = at => learnt(at) + (options.Plain ? 0 : forward.To.Energy!(at) + forward.Behind.StartPotential(at));
        Learners = [.. Learners, new Learner("multiplier", forward.Backend, module, program =>
            Math.Min(1, 4 * forward.Variance) / d * (RemainderSlope(program.Input(d)) - program.Input(d)).SquaredNorm())];
    }

    public IReadOnlyDictionary<string, nn.Module> Modules => new Dictionary<string, nn.Module> { ["multiplier"] = module };

    /// <summary>The guide's learner, and the multiplier's if it is a network.</summary>
    public IReadOnlyList<Learner> Learners { get; }

    public Expr Apply(Expr position) => multiplier(position);

    /// <summary>The networks and the multiplier are made as the Gaussian bridge, which is the warm start.</summary>
    public void Start(ulong seed)
    {
    }

    public Preparation Prepare(IterationPlan plan, Learner drift)
    {
        Tensor starts = forward.From.Draw(plan.Paths / targets.PathsAStart, Seeds.Derive(plan.Seed, "starts"));
        Rollout paths = targets.Walk(starts, plan.Steps, Seeds.Derive(plan.Seed, "paths"));
        starts = starts.repeat_interleave(targets.PathsAStart, 0);
        Tensor slopes = slopeTargets.Value.Map(starts, paths.Ends, full([starts.shape[0], 1], plan.MultiplierStep));
        Lesson[] lessons = [new Lesson(drift, paths.Tables), new Lesson(Learners[0], [paths.Ends, starts], 0.1), .. Learners.Skip(1).Select(learner => new Lesson(learner, [paths.Ends, slopes], 0.2))];
        return new Preparation(lessons, paths.Costs.mean().ToNumber(), MultiplierLoss: polynomial?.FitGradient(paths.Ends, slopes) ?? double.NaN);
    }

    private (nn.Module Module, Func<Expr, Expr> Apply) Network(MultiplierOptions options)
    {
        Setting setting = forward.Setting;
        if (options.Module?.to(forward.Backend.Device, forward.Backend.Type) is { } own)
        {
            Func<Tensor[], Tensor> call = args => own.forward(args[0]);
            return (own, at => Expr.Call(call, 1, at));
        }

        var network = new NeuralRemainder(
            forward.From.Shape, forward.To.Shape, forward.Ahead, forward.Behind, setting.Options.Network.Hidden!, setting.Like, forward.Backend.Seed("multiplier"));
        return (network, network.Apply);
    }

    private Expr RemainderSlope(Expr position) => Expr.FiniteOr(Calculus.Gradient(multiplier, position) - Calculus.Gradient(forward.To.Energy!, position), 0);

    private Expr Target(Expr start, Expr end, Expr step)
    {
        Expr travel = start - end;
        if (forward.From.Energy is { } energy)
        {
            Expr score = (-forward.Variance * Calculus.Gradient(energy, start)) - forward.Field.Velocity(Clock.AtTime(0), start) - travel;
            travel += forward.Behind.Map(Expr.FiniteOr(score, 0));
        }

        Expr present = RemainderSlope(end);
        return present + (step * ((travel / forward.Variance) - present));
    }
}
