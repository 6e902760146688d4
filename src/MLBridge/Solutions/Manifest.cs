using System.Text.Json;
using System.Text.Json.Serialization;
using MLBridge.Controls;
using MLBridge.Estimators;

namespace MLBridge.Solutions;

/// <summary>The shapes of a solution's controls.</summary>
/// <param name="Drift">The protocol.</param>
/// <param name="Multiplier">λ at the final end, where there is one.</param>
/// <param name="Guide">The velocity of the reversed process, where one is learnt.</param>
/// <param name="GuideMultiplier">The reversed process's multiplier, at the initial end.</param>
internal sealed record Design(
    ControlShape Drift,
    ControlShape? Multiplier = null,
    ControlShape? Guide = null,
    ControlShape? GuideMultiplier = null
)
{
    /// <summary>
    /// If given, the shapes are those of the plain bridge with this share of the noise's variance, and the protocol is
    /// the <see cref="DissipationDrift"/> of its drift and its guide.
    /// </summary>
    public double? NoiseShare { get; init; }
}

/// <summary>What a checkpoint says of one of several legs.</summary>
/// <param name="Manifest">What it would say of that leg alone.</param>
/// <param name="Options">The leg's <c>training</c> section with every default spelt out, as YAML.</param>
internal sealed record LegManifest(Manifest Manifest, string Options);

/// <summary>What a checkpoint says of itself beside its arrays.</summary>
/// <param name="Solver">The solver that trains the run, as a config names it.</param>
/// <param name="Measure">What the run's tolerance and terminal errors mean.</param>
/// <param name="Design">The shapes of its controls.</param>
internal sealed record Manifest(string Solver, TerminalMeasure Measure, Design Design)
{
    private static readonly JsonSerializerOptions Format = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        IgnoreReadOnlyProperties = true,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
        Converters = { new JsonStringEnumConverter(JsonNamingPolicy.SnakeCaseLower, allowIntegerValues: false) },
    };

    /// <summary>The solver, as a config names it. Format 2 calls the solver spline <c>multiplier</c> too.</summary>
    public string Solver { get; init; } = Design.Drift is SplineVelocityShape ? "spline" : Solver;

    /// <summary>Each leg, if the run has several. The rest then repeats the first.</summary>
    public IReadOnlyList<LegManifest>? Legs { get; init; }

    /// <exception cref="InvalidDataException">The text is no manifest.</exception>
    public static Manifest Parse(string json)
    {
        try
        {
            return JsonSerializer.Deserialize<Manifest>(json, Format) ?? throw new JsonException();
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            throw new InvalidDataException("it does not say the shapes of its controls", error);
        }
    }

    /// <summary>Learning the shapes' types takes a tenth of a second, which another thread can spend early.</summary>
    public static void PrepareAhead() =>
        _ = Task.Run(() => Parse(new Manifest("", default, new Design(new SplineMultiplierShape([]))).ToJson()));

    public string ToJson() => JsonSerializer.Serialize(this, Format);
}
