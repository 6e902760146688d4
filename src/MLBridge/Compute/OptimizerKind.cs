namespace MLBridge;

/// <summary>How gradients become changes of the weights.</summary>
public enum OptimizerKind
{
    /// <summary>Adam, with decay rates 0.9 and 0.99.</summary>
    Adam,

    /// <summary>Plain stochastic gradient descent.</summary>
    Sgd,

    /// <summary>
    /// Newton steps on splines, which the underdamped solver takes by itself. No network can be trained so.
    /// </summary>
    Newton,
}
