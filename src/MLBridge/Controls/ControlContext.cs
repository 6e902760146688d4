using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A user's own modules.</summary>
internal sealed record UserModules(nn.Module<Tensor, Tensor, Tensor>? Network, nn.Module<Tensor, Tensor>? Multiplier)
{
    /// <summary>The TorchScript file that stands for the network, if any.</summary>
    public string? Script { get; init; }
}

/// <summary>
/// What a control is built on: the two ends in the direction of its paths, and where its tensors live.
/// </summary>
internal sealed record ControlContext
{
    private Lazy<GaussianFrame> ahead;
    private Lazy<GaussianFrame> behind;

    public ControlContext(Units units, EndShape from, EndShape to, Tensor like, UserModules modules)
    {
        Units = units;
        From = from;
        To = to;
        Like = like;
        Modules = modules;
        ahead = new(() => new GaussianFrame(from, to, units.Variance, like));
        behind = new(() => new GaussianFrame(to, from, units.Variance, like));
    }

    public Units Units { get; }

    public EndShape From { get; private init; }

    public EndShape To { get; private init; }

    /// <summary>Any tensor in the wanted precision and on the wanted device.</summary>
    public Tensor Like { get; }

    public UserModules Modules { get; }

    /// <summary>Keys the first weights.</summary>
    public ulong Seed { get; init; }

    /// <summary>That of the control's main network.</summary>
    public Architecture Architecture { get; init; } = Architecture.Plain;

    /// <summary>The overdamped bridge between Gaussians with the ends' moments.</summary>
    public GaussianFrame Ahead => ahead.Value;

    /// <summary>The same bridge, from the other end.</summary>
    public GaussianFrame Behind => behind.Value;

    /// <summary>Reversed in time, a bridge is the bridge between the same ends swapped.</summary>
    public ControlContext Reversed() => this with { From = To, To = From, ahead = behind, behind = ahead };

    /// <summary>The control's main network, with its first weights.</summary>
    public Network Network(NetworkSize size, bool silent = true) => Architecture.Build(size, Like, Seed, silent);

    /// <inheritdoc cref="Place"/>
    public nn.Module<Tensor, Tensor, Tensor> OwnNetwork() =>
        Modules.Script is { } file
            ? new ScriptedNetwork(file, Like, Units.Dimension)
            : Place(Modules.Network, "network");

    /// <summary>A user's module, moved to where the other tensors are.</summary>
    /// <exception cref="InputException">The user has not given it.</exception>
    public T Place<T>(T? module, string role)
        where T : nn.Module =>
        module is null
            ? throw new InputException($"this run was trained with your own {role} module. Give it in the options.")
            : TorchSharp.ModuleExtensionMethods.to(module, Like.device, Like.dtype);
}
