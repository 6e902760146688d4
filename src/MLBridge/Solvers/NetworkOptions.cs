using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>The drift network. What is null follows from the problem.</summary>
public sealed record NetworkOptions
{
    /// <summary>How the layers are joined.</summary>
    [Description("How the layers are joined. For a problem with a shape, the default is convolutional.")]
    public NetworkKind? Kind { get; init; }

    /// <summary>The widths of the hidden layers or residual blocks, or the channels of each level.</summary>
    [Description("The widths of the hidden layers or residual blocks, or the channels of each level.")]
    [Range(1, 4096)]
    public IReadOnlyList<int>? Hidden { get; init; }

    /// <summary>The function between the layers.</summary>
    [Description("The function between the layers. By default silu.")]
    public Activation? Activation { get; init; }

    /// <summary>The embedding of time: the number of frequencies whose sines and cosines the network sees.</summary>
    [Description("The embedding of time: the number of frequencies whose sines and cosines the network sees.")]
    [Range(0, 64)]
    public int? TimeFrequencies { get; init; }

    /// <summary>The drift uses a running average of the weights, which keeps this share at each update.</summary>
    [Description("The drift uses a running average of the weights, which keeps this share at each update. 0 for none.")]
    [Range(0, 0.99999)]
    public double? Average { get; init; }

    /// <summary>Whether the network sees only t and q and gives the whole drift, as in the paper.</summary>
    [Description("Whether the network sees only t and q and gives the whole drift, as in the paper.")]
    public bool Plain { get; init; }

    /// <summary>A TorchScript file with your own network, which is called as <see cref="Module"/> is.</summary>
    [Description("A TorchScript file with your own network from (t, q) to the gradient of U, relative to the config.")]
    public string? File { get; init; }

    /// <summary>
    /// Your own network, trained in place. It maps times [points, 1] and positions [points, dimension] to ∇U
    /// [points, dimension], in standardised units: times from 0 to 1, and positions and results of order 1.
    /// </summary>
    public nn.Module<Tensor, Tensor, Tensor>? Module { get; init; }

    /// <summary>Makes a new <see cref="Module"/> at each call, so that each leg of a problem has its own.</summary>
    public Func<nn.Module<Tensor, Tensor, Tensor>>? CreateModule { get; init; }

    /// <summary>Whether the network is code in C#, which no run can hold.</summary>
    internal bool IsCode => Module is not null || CreateModule is not null;

    /// <summary>Whether the network is the user's own.</summary>
    internal bool IsOwn => IsCode || File is not null;

    /// <summary>The key of the first setting that asks for one of our networks; null if there is none.</summary>
    internal string? FirstSetting =>
        this switch
        {
            { Kind: not null } => "kind",
            { Activation: not null } => "activation",
            { TimeFrequencies: not null } => "time_frequencies",
            { Hidden: not (null or []) } => "hidden",
            { Average: not null } => "average",
            _ => null,
        };
}
