namespace MLBridge;

/// <summary>How the layers of a network are joined.</summary>
public enum NetworkKind
{
    /// <summary>Fully connected layers, one after another.</summary>
    Perceptron,

    /// <summary>Blocks of two fully connected layers, each of which adds to what it was given.</summary>
    Residual,

    /// <summary>A U-Net of residual blocks, for a problem with a shape.</summary>
    Convolutional,
}

/// <summary>The function between the layers of a network.</summary>
public enum Activation
{
    /// <summary>x times the logistic function of x, also called swish.</summary>
    Silu,

    /// <summary>x times the normal distribution function of x.</summary>
    Gelu,

    /// <summary>The larger of x and 0.</summary>
    Relu,

    /// <summary>The hyperbolic tangent.</summary>
    Tanh,
}
