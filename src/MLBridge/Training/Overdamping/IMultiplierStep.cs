using MLBridge.Formulas;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>A multiplier with the way in which it, and the guide that goes with it, are learnt.</summary>
internal interface IMultiplierStep
{
    IReadOnlyDictionary<string, nn.Module> Modules { get; }

    IReadOnlyList<Learner> Learners { get; }

    /// <summary>λ at a final position.</summary>
    Expr Apply(Expr position);

    void Start(ulong seed);

    /// <summary>Moves the multiplier, or says what it should fit, and walks the drift's paths.</summary>
    Preparation Prepare(IterationPlan plan, Learner drift);
}
