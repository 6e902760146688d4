using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge.Solvers;

/// <summary>
/// The problems and settings that a solver takes. Its refusals and the manual's table come from this.
/// </summary>
/// <param name="Takes">The features that a problem may have.</param>
/// <param name="Needs">Those that it must have.</param>
/// <param name="LargestDimension">Its limit.</param>
internal sealed record Scope(Features Takes, Features Needs = Features.None, int LargestDimension = int.MaxValue)
{
    public static string[] AnyNetwork => ["hidden", "convolutional", "plain", "module"];

    /// <summary>
    /// The networks that it trains: ours with <c>hidden</c> layers, and others of <see cref="AnyNetwork"/>.
    /// </summary>
    public string[] Networks { get; init; } = [];

    public bool TakesConvolutions => Networks.Contains("convolutional");

    /// <summary>Whether it honours a multiplier other than the default.</summary>
    public Func<MultiplierOptions, bool> Multipliers { get; init; } = _ => false;

    /// <summary>The estimators that it has, apart from <c>auto</c>.</summary>
    public GradientEstimator[] Gradients { get; init; } = [];

    /// <inheritdoc cref="Gradients"/>
    public DensityEstimator[] Densities { get; init; } = [];

    /// <summary>What it cannot do with a problem, to follow its name; null if it takes the problem.</summary>
    public string? Objection(BridgeProblem problem) =>
        (problem.Features & ~(Takes | Needs)).Names() is [var feature, ..] ? $"does not take {feature}"
        : (Needs & ~problem.Features).Names() is [var missing, ..] ? $"needs {missing}"
        : problem.Dimension > LargestDimension ? $"goes up to dimension {LargestDimension}"
        : null;

    /// <summary>The key of the first option that it cannot honour, with what to do about that; or null.</summary>
    public (string Key, string Remedy)? ForeignOption(TrainingOptions options)
    {
        const string Remove = "Remove it";
        static string OneOf<T>(T[] choices) =>
            choices is []
                ? Remove
                : "Choose " + string.Join(" or ", choices.Select(choice => OptionRanges.Key($"{choice}")));
        return options switch
        {
            { Network.FirstSetting: { } key } when !Networks.Contains("hidden") => ($"network.{key}", Remove),
            { Network.Kind: NetworkKind.Convolutional } when !TakesConvolutions => (
                "network.kind",
                "Choose perceptron or residual"
            ),
            { Network.Plain: true } when !Networks.Contains("plain") => ("network.plain", Remove),
            { Network.IsOwn: true } when !Networks.Contains("module") => ("network", Remove),
            { Multiplier: var given } when given != new MultiplierOptions() && !Multipliers(given) => (
                "multiplier",
                Remove
            ),
            { Gradient: not GradientEstimator.Auto and var given } when !Gradients.Contains(given) => (
                "gradient",
                OneOf(Gradients)
            ),
            { Density: not DensityEstimator.Auto and var given } when !Densities.Contains(given) => (
                "density",
                OneOf(Densities)
            ),
            _ => null,
        };
    }
}
