//! References for the `PAPERS` of a [plugin](crate::plugin), which a run's report lists.

macro_rules! papers {
    ($($name:ident: $reference:literal,)*) => {
        $(#[doc = $reference] pub const $name: &str = $reference;)*
    };
}

papers! {
    ANDRIEU_2010: "Andrieu, C., Doucet, A. and Holenstein, R. (2010). Particle Markov chain Monte Carlo methods. Journal of the Royal Statistical Society B 72, 269–342.",
    CHIPMAN_1998: "Chipman, H. A., George, E. I. and McCulloch, R. E. (1998). Bayesian CART model search. Journal of the American Statistical Association 93, 935–948.",
    CHIPMAN_2002: "Chipman, H. A., George, E. I. and McCulloch, R. E. (2002). Bayesian treed models. Machine Learning 48, 299–320.",
    CHIPMAN_2003: "Chipman, H. A., George, E. I. and McCulloch, R. E. (2003). Bayesian treed generalized linear models. Bayesian Statistics 7, Oxford University Press.",
    CHIPMAN_2010: "Chipman, H. A., George, E. I. and McCulloch, R. E. (2010). BART: Bayesian additive regression trees. Annals of Applied Statistics 4, 266–298.",
    CHRISTEN_2005: "Christen, J. A. and Fox, C. (2005). Markov chain Monte Carlo using an approximation. Journal of Computational and Graphical Statistics 14, 795–810.",
    COCHRANE_2023: "Cochrane, J. A., Wills, A. and Johnson, S. J. (2023). RJHMC-Tree for exploration of the Bayesian decision tree posterior.",
    GEELS_2022: "Geels, V., Pratola, M. T. and Herbei, R. (2022). The taxicab sampler: MCMC for discrete spaces with application to tree models.",
    GEYER_1991: "Geyer, C. J. (1991). Markov chain Monte Carlo maximum likelihood. Computing Science and Statistics: Proceedings of the 23rd Symposium on the Interface, 156–163.",
    GRAMACY_2007: "Gramacy, R. B., Samworth, R. J. and King, R. (2007). Importance tempering.",
    GRAMACY_2008: "Gramacy, R. B. and Lee, H. K. H. (2008). Bayesian treed Gaussian process models with an application to computer modeling. Journal of the American Statistical Association 103, 1119–1130.",
    KONOMI_2015: "Konomi, B., Karagiannis, G. and Lin, G. (2015). On the Bayesian treed multivariate Gaussian process with linear model of coregionalization. Journal of Statistical Planning and Inference 157–158, 1–15.",
    LAKSHMINARAYANAN_2013: "Lakshminarayanan, B., Roy, D. M. and Teh, Y. W. (2013). Top-down particle filtering for Bayesian decision trees. International Conference on Machine Learning, 280–288.",
    LINERO_2018: "Linero, A. R. (2018). Bayesian regression trees for high-dimensional prediction and variable selection. Journal of the American Statistical Association 113, 626–636.",
    MOHAMMADI_2020: "Mohammadi, R., Pratola, M. and Kaptein, M. (2020). Continuous-time birth-death MCMC for Bayesian regression tree models.",
    NAKAHARA_2025: "Nakahara, Y., Saito, S., Ichijo, N., Kazama, K. and Matsushima, T. (2025). Bayesian decision theory on decision trees: uncertainty evaluation and interpretability.",
    PAYNE_2018: "Payne, R. D. (2018). Two-stage Metropolis Hastings; Bayesian conditional density estimation & survival analysis via partition modeling, Laplace approximations, and efficient computation. PhD thesis, Texas A&M University.",
    PAYNE_2024: "Payne, R. D., Guha, N. and Mallick, B. K. (2024). A Bayesian survival tree partition model using latent Gaussian processes.",
    PRATOLA_2016: "Pratola, M. T. (2016). Efficient Metropolis–Hastings proposal mechanisms for Bayesian regression tree models. Bayesian Analysis 11, 885–911.",
    RIGAT_2007: "Rigat, F. (2007). Parallel hierarchical sampling: a practical multiple-chains sampler for Bayesian model selection.",
    SYED_2022: "Syed, S., Bouchard-Côté, A., Deligiannidis, G. and Doucet, A. (2022). Non-reversible parallel tempering: a scalable highly parallel MCMC scheme. Journal of the Royal Statistical Society B 84, 321–350.",
    WU_2007: "Wu, Y., Tjelmeland, H. and West, M. (2007). Bayesian CART: prior specification and posterior simulation. Journal of Computational and Graphical Statistics 16, 44–66.",
}
